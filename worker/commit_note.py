"""The metadata of a worker's commit, which says which life of its topic the offset is for."""

_PREFIX = "topic "


def commit_note(topic_id: str) -> str:
    """What a worker commits beside an offset."""
    return _PREFIX + topic_id


def is_stale(note: str, topic_id: str) -> bool:
    """Whether a commit is for an earlier topic of the same name. An operator's has no note."""
    return note.startswith(_PREFIX) and note != commit_note(topic_id)
