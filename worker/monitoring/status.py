"""What the worker says of itself in the log now and then."""

import asyncio
import logging
import time
from typing import NamedTuple

from worker.faust_bridge.batch import Place
from worker.monitoring.enquiries import Respondent
from worker.monitoring.meters import Meters

log = logging.getLogger(__name__)

_INTERVAL = 60.0
_TRIES = 30  # a second apart, which leaves half the interval to measure over
_DAY = 86_400


class _Tally(NamedTuple):
    time: float
    places: frozenset[Place]
    read: int
    unread: int
    allowed_false_alarms: float


async def log_status(meters: Meters, worker: Respondent) -> None:
    """Log the counts, and what the budget comes to at the sensors' rate, until cancelled."""
    while True:
        earlier, due = meters.total(), time.monotonic() + _INTERVAL
        for _ in range(_TRIES):
            if start := _tally(meters, worker):
                break
            await asyncio.sleep(1)
        await asyncio.sleep(due - time.monotonic())
        if (counts := meters.total()) == earlier:
            continue
        if start and (end := _tally(meters, worker)) and (daily := _daily(start, end)):
            said = "%s; at the present traffic, this worker's budget is %.3g false alarms a day"
            log.info(said, counts, daily)
        else:
            log.info("%s", counts)


def _tally(meters: Meters, worker: Respondent) -> _Tally | None:
    """None until the lag of every partition is known."""
    standings = worker.standings()
    lags = [standing.lag for standing in standings.values() if standing.lag is not None]
    if not lags or len(lags) < len(standings):
        return None
    read, allowed = sum(meters.records.values()), meters.total().allowed_false_alarms
    return _Tally(time.monotonic(), frozenset(standings), read, sum(lags), allowed)


def _daily(start: _Tally, end: _Tally) -> float:
    """By the records that arrived, since a backlog is read far faster than it was written."""
    read = end.read - start.read
    if not read or start.places != end.places:
        return 0.0
    arrived = max(read + end.unread - start.unread, 0)
    allowed = end.allowed_false_alarms - start.allowed_false_alarms
    return allowed / read * arrived * _DAY / (end.time - start.time)
