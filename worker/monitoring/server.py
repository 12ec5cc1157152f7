"""Serving HTTP on a thread of its own, so that a busy worker answers at once."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

from aiohttp import web

from worker.errors import ShiftwatchError

_FAREWELL_SECONDS = 0.5  # for requests under way, out of the time that SIGTERM leaves


@contextmanager
def serving(application: web.Application, host: str, port: int | None) -> Iterator[None]:
    """With no port, nothing is served. No event loop may be running here."""
    if port is None:
        yield
        return
    loop = asyncio.new_event_loop()
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=_FAREWELL_SECONDS)
    try:
        loop.run_until_complete(_listen(runner, host, port))
    except OSError as error:
        raise ShiftwatchError(f"cannot serve HTTP on {host}:{port}: {error.strerror}") from None
    (thread := Thread(target=loop.run_forever, name="http", daemon=True)).start()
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
