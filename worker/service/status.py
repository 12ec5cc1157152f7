"""What the worker says of itself: a line in the log now and then, and two HTTP probes."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web

from worker.config.settings import Settings
from worker.errors import ShiftwatchError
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


@asynccontextmanager
async def probes(settings: Settings, ready: Callable[[], bool]) -> AsyncIterator[None]:
    """Serve /healthz and /readyz, if a port is set."""
    if settings.http_port is None:
        yield
        return

    async def alive(_request: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def readiness(_request: web.Request) -> web.Response:
        return (
            web.Response(text="ready\n")
            if ready()
            else web.Response(status=503, text="not ready\n")
        )

    application = web.Application()
    application.add_routes([web.get("/healthz", alive), web.get("/readyz", readiness)])
    runner = web.AppRunner(application, access_log=None)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.http_host, settings.http_port).start()
        except OSError as error:
            raise ShiftwatchError(f"cannot serve HTTP: {error.strerror}") from None
        yield
    finally:
        await runner.cleanup()
