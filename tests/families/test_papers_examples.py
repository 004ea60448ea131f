"""The manual's example for each paper shows what the script gives today."""

import runpy

import pytest

from tests.support import ROOT, slow_but


def rows_of(text, title):
    """The cells of a section's table, by the label of their row."""
    lines = text.partition(f"**{title}**\n\n")[2].partition("\n\n")[0].splitlines()[2:]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    return {label: cells for label, *cells in rows}


@pytest.mark.parametrize("key", slow_but(["altf", "xgfr", "eofie", "ipfr", "ewird"], "ewird"))
def test_the_page_is_up_to_date(key):
    maker = runpy.run_path(str(ROOT / "docs" / "make_examples.py"))
    fresh = maker["section"](key, maker["SCRIPT"]["compare"](key))
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert page.startswith(maker["INTRODUCTION"])
    shown = page.partition(f"(`{key}`)")[2]

    # The median and the elpd, which neither a ridge nor another platform's draws move far.
    for title, column, slack in [("Estimates", -3, {"rel": 0.05}), ("LOO and WAIC", 1, {"abs": 1})]:
        old, new = (
            {label: float(cells[column]) for label, cells in rows_of(text, title).items()}
            for text in (shown, fresh)
        )
        assert len(old) >= 4 and old == pytest.approx(new, **slack)
