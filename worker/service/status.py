"""What the worker says of itself in the log now and then."""

import asyncio
import logging
import time

from worker.pipeline.counts import Counts

log = logging.getLogger(__name__)

_INTERVAL = 60.0
_DAY = 86_400


async def report(counts: Counts) -> None:
    """Log the counts, and what the budget comes to at the present rate, until cancelled."""
    while True:
        total, allowed, since = counts.total(), counts.allowed_false_alarms, time.monotonic()
        await asyncio.sleep(_INTERVAL)
        if counts.total() != total:
            daily = (counts.allowed_false_alarms - allowed) * _DAY / (time.monotonic() - since)
            log.info("%s; at this rate the budget is %.3g false alarms a day", counts, daily)
