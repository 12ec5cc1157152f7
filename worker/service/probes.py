"""The HTTP probes. They have a thread of their own, so that a busy worker answers at once."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

from aiohttp import web

from worker.config.settings import Settings
from worker.errors import ShiftwatchError
from worker.service.pulse import Pulse

STUCK_SECONDS = 120.0
"""Far longer than the longest single step, which is to compile a detector and simulate its null."""


@contextmanager
def serving_probes(settings: Settings, pulse: Pulse) -> Iterator[None]:
    """Serve /healthz and /readyz, if a port is set. No event loop may be running here."""
    if settings.http_port is None:
        yield
        return
    loop, runner = asyncio.new_event_loop(), web.AppRunner(_application(pulse), access_log=None)
    try:
        loop.run_until_complete(_listen(runner, settings.http_host, settings.http_port))
    except OSError as error:
        raise ShiftwatchError(f"cannot serve HTTP: {error.strerror}") from None
    (thread := Thread(target=loop.run_forever, name="probes", daemon=True)).start()
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


async def _listen(runner: web.AppRunner, host: str, port: int) -> None:
    await runner.setup()
    await web.TCPSite(runner, host, port).start()


def _application(pulse: Pulse) -> web.Application:
    async def liveness(_request: web.Request) -> web.Response:
        return _answer(pulse.pause < STUCK_SECONDS, "alive", "stuck")

    async def readiness(_request: web.Request) -> web.Response:
        return _answer(pulse.ready and pulse.pause < STUCK_SECONDS, "ready", "not ready")

    application = web.Application()
    application.add_routes([web.get("/healthz", liveness), web.get("/readyz", readiness)])
    return application


def _answer(holds: bool, yes: str, no: str) -> web.Response:
    return web.Response(status=200 if holds else 503, text=f"{yes if holds else no}\n")
