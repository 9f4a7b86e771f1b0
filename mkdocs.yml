site_name: vbgrowth
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
exclude_docs: tools/
markdown_extensions:
  - toc:
      toc_depth: 2
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - formulas.md
  - curves.md
  - comparing.md
  - intervals.md
  - unbounded.md
  - priors.md
  - diagnostics.md
  - scatter.md
  - sampling.md
  - random-effects.md
  - stochastic.md
  - tags-and-seasons.md
  - many-stocks.md
  - files.md
  - from-r.md
  - statsmodels.md
  - validation.md
  - benchmarks.md
  - own-curve.md
  - architecture.md
  - api.md
