"""The worker's HTTP routes. All are read-only."""

from contextlib import suppress
from urllib.parse import parse_qsl

import orjson
from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from worker.config.settings import Settings
from worker.errors import ShiftwatchError
from worker.monitoring.enquiries import Enquiries
from worker.monitoring.meters import Meters
from worker.monitoring.metrics import Metrics
from worker.monitoring.pulse import Pulse

_FILTERS = "monitor", "topic"


def application(
    settings: Settings, pulse: Pulse, meters: Meters, enquiries: Enquiries
) -> web.Application:
    """The probes never wait for the worker's loop, and a scrape waits only briefly."""
    metrics = Metrics(settings, pulse, meters)

    async def liveness(_request: web.Request) -> web.Response:
        return _text(200, "alive") if pulse.is_alive else _text(503, "stuck")

    async def readiness(_request: web.Request) -> web.Response:
        obstacle = pulse.obstacle
        return _text(503, f"not ready: {obstacle}") if obstacle else _text(200, "ready")

    async def scrape(_request: web.Request) -> web.Response:
        with suppress(TimeoutError):  # a stuck worker is when metrics matter most
            metrics.standings = await enquiries.ask(lambda worker: worker.standings())
        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        return web.Response(body=generate_latest(metrics), headers=headers)

    async def stream(request: web.Request) -> web.Response:
        if not settings.http_streams:
            return _error(404, "this route is off; set http_streams: true")
        return await _stream(request.rel_url.raw_query_string, enquiries, pulse)

    routes = {"/healthz": liveness, "/readyz": readiness, "/metrics": scrape, "/stream": stream}
    served = web.Application()
    served.add_routes(web.get(path, handler) for path, handler in routes.items())
    return served


async def _stream(query: str, enquiries: Enquiries, pulse: Pulse) -> web.Response:
    asked = dict(parse_qsl(query, errors="surrogateescape"))  # a key need not be UTF-8
    if "key" not in asked or asked.keys() - {"key", *_FILTERS}:
        return _error(400, "ask for /stream?key=KEY, and optionally &monitor=NAME and &topic=NAME")
    key = asked.pop("key").encode(errors="surrogateescape")
    try:
        found = await enquiries.ask(lambda worker: worker.describe(key))
    except TimeoutError:
        return _error(503, "the worker is starting or busy; ask again")
    except ShiftwatchError as error:
        return _error(500, f"the stream's stored state cannot be read: {error}")
    streams = [place._asdict() | view for place, views in found.items() for view in views]
    if chosen := [view for view in streams if asked.items() <= view.items()]:
        return _json(200, {"streams": chosen})
    if obstacle := pulse.obstacle:
        return _error(503, f"the worker may yet have the stream, but {obstacle}; ask again")
    places = ", ".join(map(str, sorted(found))) or "no partition"
    return _error(404, f"no such stream on this worker, which is scoring {places}")


def _text(status: int, text: str) -> web.Response:
    return web.Response(status=status, text=f"{text}\n")


def _error(status: int, text: str) -> web.Response:
    return _json(status, {"error": text})


def _json(status: int, value: object) -> web.Response:
    return web.Response(
        status=status,
        body=orjson.dumps(value, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE),
        content_type="application/json",
        headers={"X-Content-Type-Options": "nosniff"},
    )
