"""A dict in place of a partition's table."""

from worker.pipeline.cache import StreamCache


def save_all(cache: StreamCache, table: dict[bytes, bytes]) -> dict[bytes, bytes]:
    """Store the dirty streams, and return what was written and not deleted again."""
    changes = dict(change for key in sorted(cache.dirty) for change in cache.save(key))
    for name in changes:
        table.pop(name, None)
    table |= (written := {name: value for name, value in changes.items() if value is not None})
    cache.note_stored(changes.items())
    return written
