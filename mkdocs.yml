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
  - Start here:
      - index.md
      - tutorial.md
      - which-model.md
      - from-r.md
  - My data are like this:
      - files.md
      - scatter.md
      - sampling.md
      - random-effects.md
      - tags-and-seasons.md
      - many-stocks.md
      - unbounded.md
      - priors.md
  - I want to know that:
      - comparing.md
      - intervals.md
      - diagnostics.md
      - stochastic.md
  - Reference:
      - formulas.md
      - curves.md
      - statsmodels.md
      - own-curve.md
      - api.md
      - validation.md
      - benchmarks.md
  - For contributors:
      - architecture.md
