"""The minute's line of the log."""

import asyncio
from types import SimpleNamespace

import pytest

from worker.config.settings import Settings
from worker.faust_bridge.batch import Place
from worker.monitoring import status
from worker.monitoring.enquiries import Standing
from worker.monitoring.meters import Meters


def line_after_a_minute(monkeypatch, caplog, *, backlog, sent, read):
    """The rates are in records a second. The lag is unknown in the first two seconds."""
    meters, now = Meters(Settings(monitors=[{"topics": ["sensors"]}])), 0.0

    async def sleep(seconds):
        nonlocal now
        if now >= 60:
            raise asyncio.CancelledError
        now += seconds
        meters.records["sensors"] = meters.common["samples"] = round(read * now)
        meters.common.allowed_false_alarms = read * now / 1e5

    def standings():
        lag = backlog + round((sent - read) * now) if now >= 2 else None
        return {Place("sensors", 0): Standing(1.0, lag)}

    monkeypatch.setattr(status, "time", SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(status, "asyncio", SimpleNamespace(sleep=sleep))
    with caplog.at_level("INFO"), pytest.raises(asyncio.CancelledError):
        asyncio.run(status.log_status(meters, SimpleNamespace(standings=standings)))
    (line,) = caplog.messages
    return line


@pytest.mark.parametrize("read", [1, 3, 50_000])
def test_budget_goes_by_what_the_sensors_send_however_fast_it_is_read(monkeypatch, caplog, read):
    line = line_after_a_minute(monkeypatch, caplog, backlog=10**7, sent=3, read=read)
    assert line.endswith("budget is 2.59 false alarms a day")


def test_backlog_alone_gives_no_figure(monkeypatch, caplog):
    assert line_after_a_minute(monkeypatch, caplog, backlog=10**7, sent=0, read=5) == "samples=300"
