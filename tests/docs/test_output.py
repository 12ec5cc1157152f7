"""Shown output may be shortened and rounded, and may not be wrong."""

import pytest

from tests.docs.output import lacking
from tests.docs.pages import Piece


@pytest.mark.parametrize(
    ("language", "shown", "real", "fits"),
    [
        ("text", "… 3  keys", "first\r\nthere are 3 keys\r\n", True),
        ("text", "3 keys", "13 keys", False),
        ("json", '{"id": "…", "x": [3.91]}', '{"x": [3.9146], "id": "9f"}', True),
        ("json", '{"x": [3.92]}', '{"x": [3.9146]}', False),
        ("json", '{"x": 1}', '{"x": 1, "y": 2}', False),
        ("json", '{"x": 1}', "Error", False),
    ],
)
def test_comparison(language, shown, real, fits):
    assert (not lacking(Piece("page", 1, shown, language), real)) == fits
