"""The worker's process: start, signals, and the two ways to end."""

import asyncio
import logging
import resource
import signal
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryFile

from worker.config.settings import Settings
from worker.errors import ShiftwatchError
from worker.monitoring.enquiries import Enquiries
from worker.monitoring.meters import Meters
from worker.monitoring.pulse import Pulse
from worker.monitoring.routes import application
from worker.monitoring.server import serving
from worker.monitoring.status import log_status
from worker.service.audit import audit_topics
from worker.service.context import Context
from worker.service.worker import Worker

log = logging.getLogger(__name__)

# Together under the 30 s that Kubernetes grants by default.
_LAST_CHECKPOINT_SECONDS = 20.0
_LEAVE_SECONDS = 5.0
_OPEN_FILES = 2**20


def run_worker(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT, and end with a checkpoint. An error ends it without one."""
    _allow_open_files()
    pulse, meters, enquiries = Pulse(settings.session_timeout), Meters(settings), Enquiries()
    routes = application(settings, pulse, meters, enquiries)
    with serving(routes, settings.http_host, settings.http_port):
        context = Context.connect(settings, meters)
        pulse.note_answer()
        with closing(context.models):
            _require_writable(settings.data_dir)
            # Not asyncio.run: Faust's thread may outlast `stop`, and is noisy on a closed loop.
            asyncio.new_event_loop().run_until_complete(_work(context, pulse, enquiries))
    log.info("the longest pause between two turns of work was %.2f s", pulse.longest_pause)
    log.info("stopped: %s", meters.total())


async def _work(context: Context, pulse: Pulse, enquiries: Enquiries) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    worker = Worker(context, pulse)
    enquiries.direct_to(worker)

    async def until_stopped() -> None:
        await stop.wait()
        try:
            await asyncio.wait_for(worker.finish(), _LAST_CHECKPOINT_SECONDS)
        except TimeoutError:
            raise ShiftwatchError(
                "the last checkpoint timed out; the next start goes on from the one before"
            ) from None

    log.info("joining the group %s", context.settings.app_id)
    worker.group.start()
    jobs = [until_stopped(), worker.watch(), worker.keep(), worker.guard(), worker.survey()]
    jobs += audit_topics(context), log_status(context.meters, worker), pulse.time_pauses()
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        worker.abandon()
        with suppress(TimeoutError):
            await asyncio.wait_for(worker.group.stop(), _LEAVE_SECONDS)


def _allow_open_files() -> None:
    """RocksDB keeps some tens open for each partition, and the usual soft limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else hard
    while 0 <= soft < wanted:
        with suppress(ValueError, OSError):  # macOS allows fewer than it says
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return
        wanted //= 2


def _require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ShiftwatchError(f"cannot use {folder} as --data-dir: {error.strerror}") from None
