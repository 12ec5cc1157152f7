import pytest

from worker.config.durations import duration_text, parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("250ms", 0.25),
        ("90s", 90),
        ("15m", 900),
        ("1.1h", 3960),
        (" 30 d ", 2_592_000),
        ("1w", 604_800),
        ("1h 30m", 5400),
    ],
)
def test_duration_is_read_as_seconds(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", [90, 1.5, True, None, "", "90", "h", "-5m", "1M", "1y", "1h30"])
def test_anything_else_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match="such as 90s, 15m or 1h30m"):
        parse_duration(text)


@pytest.mark.parametrize("text", ["0s", "0.5ms", "36501d", "9" * 400 + "w"])
def test_duration_out_of_range_is_refused(text):
    with pytest.raises(ValueError, match="from 1ms to 36500d"):
        parse_duration(text)


def test_duration_is_shown_in_its_two_largest_units():
    shown = [duration_text(seconds) for seconds in (0, 0.25, 90, 3601, 5430, 2_592_000)]
    assert shown == ["0s", "250ms", "1m30s", "1h", "1h30m", "30d"]
