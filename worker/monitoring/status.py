"""What the worker says of itself in the log now and then."""

import asyncio
import logging
import time

from worker.monitoring.meters import Meters

log = logging.getLogger(__name__)

_INTERVAL = 60.0
_DAY = 86_400


async def log_status(meters: Meters) -> None:
    """Log the counts, and what the budget comes to at the present rate, until cancelled."""
    while True:
        earlier, since = meters.total(), time.monotonic()
        await asyncio.sleep(_INTERVAL)
        if (counts := meters.total()) != earlier:
            allowed = counts.allowed_false_alarms - earlier.allowed_false_alarms
            daily = allowed * _DAY / (time.monotonic() - since)
            log.info("%s; at this rate the budget is %.3g false alarms a day", counts, daily)
