"""Keeping an unforeseen error to the one stream that met it.

Such an error follows from that stream's samples, so a restarted worker would only meet it again.
"""

import logging

from worker.envelope import CorruptError
from worker.pipeline.counts import Counts
from worker.text import key_text

log = logging.getLogger(__name__)

_LOGGED = 20


def report_failure(counts: Counts, key: bytes, consequence: str, error: Exception) -> None:
    """Count and log it. Lack of memory is raised again: it is no fault of the stream's."""
    if isinstance(error, MemoryError):
        raise error
    counts["stream_failures"] += 1
    if counts["stream_failures"] <= _LOGGED:
        log.error("stream %r %s", key_text(key), consequence, exc_info=error)


def report_damage(counts: Counts, key: bytes, error: CorruptError) -> None:
    """Count and log that what was stored of a stream cannot be used."""
    counts["corrupt_states"] += 1
    log.error("stream %r starts afresh: %s", key_text(key), error)
