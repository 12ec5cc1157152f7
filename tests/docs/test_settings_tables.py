"""The tables of docs/configuration.md are those that the settings give."""

import pytest
from pydantic import Field

from scripts.document_settings import PAGE, UndocumentedError, rewritten, table
from worker.config.durations import Duration
from worker.config.section import Section


class Described(Section):
    port: int | None = Field(default=None, ge=1, le=65535)
    """Two
    lines."""
    pause: Duration | None = None
    """A rest."""


class Undescribed(Section):
    first: int = 1
    second: int = 2
    """Of the second alone."""


def test_page_is_fresh():
    page = PAGE.read_text()
    assert page == rewritten(page), "run python -m scripts.document_settings"


def test_edited_table_is_put_right():
    page = PAGE.read_text()
    edited = page.replace("| `warmup` | 500 |", "| `warmup` | 50 |")
    assert edited != page
    assert rewritten(edited) == page


def test_row_has_the_limits_and_the_text_of_its_field():
    assert table(Described, "a.").splitlines()[2:] == [
        "| `a.port` | | integer ≥ 1, ≤ 65,535 | Two lines |",
        "| `a.pause` | | time | A rest |",
    ]


def test_key_with_no_description_is_refused():
    with pytest.raises(UndocumentedError, match=r"Undescribed\.first has no description"):
        table(Undescribed)


def test_page_that_lacks_a_section_is_refused():
    with pytest.raises(UndocumentedError, match="from Limits"):
        rewritten(PAGE.read_text().replace("from Limits", ""))
