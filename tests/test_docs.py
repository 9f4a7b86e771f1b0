"""When one of these fails after a change that was meant, run docs/tools/refresh.py."""

import re

import examples
import peers
import pytest
import reference

from vbgrowth.models import registry

DOCS = examples.ROOT / "docs"


@pytest.mark.parametrize("page", examples.PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, monkeypatch):
    monkeypatch.setitem(registry.MODELS, "monod", peers.Monod)  # one page defines its own
    assert examples.run_page(page).split() == page.read_text(encoding="utf-8").split()


def test_the_reference_is_that_of_the_docstrings():
    assert reference.page() == (DOCS / "api.md").read_text(encoding="utf-8")


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", examples.PAGES[0].read_text(encoding="utf-8"))
    assert {*listed, "index.md"} == {page.name for page in DOCS.glob("*.md")}
