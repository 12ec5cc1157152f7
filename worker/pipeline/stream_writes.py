"""What a checkpoint writes for one stream.

It can be cut after any record, and the state that is then stored must find all that it refers to.
"""

from worker.envelope import CorruptError
from worker.pipeline.shelf import Change, Shelf
from worker.pipeline.stream import Phase, SavedStream, Stream, Watch
from worker.pipeline.warm_up import WarmUp


def changes_for(stream: Stream, recipe: str, shelf: Shelf) -> list[Change]:
    """In the order to write them. The stream lets go of its blocks and of its baseline."""
    key, activity, changes = stream.key, stream.activity, list[Change]()
    litter: list[Change] = []
    if stream.littered:
        litter += ((name, None) for name in shelf.stored_blocks(key))
    if isinstance(activity, WarmUp) and activity.unsaved:
        if litter:
            # The stored state may need the blocks in these places. First comes one that needs none.
            whole = SavedStream.of(stream, recipe)._replace(sections=activity.whole(()).save())
            changes += (shelf.state(key), whole._replace(blocks=0).to_bytes()), *litter
            litter = []
        for number, block in enumerate(activity.unsaved, activity.saved_blocks):
            changes.append(shelf.send(shelf.block(key, number), block))
        activity.saved_blocks, activity.unsaved = activity.blocks, []
    elif isinstance(activity, Watch) and activity.model and stream.phase is Phase.LEARNED:
        # The stored state of the key's earlier life must still find its own baseline.
        stream.second_baseline = _uses_first_baseline(key, shelf)
        name = shelf.baseline(key, second=stream.second_baseline)
        changes.append(shelf.send(name, activity.model.sealed))
        activity.bank.forget_panel(activity.slot)
        stream.activity = activity._replace(model=None)
    return [*changes, (shelf.state(key), SavedStream.of(stream, recipe).to_bytes()), *litter]


def _uses_first_baseline(key: bytes, shelf: Shelf) -> bool:
    if shelf.stored(shelf.baseline(key, second=False)) is None:
        return False
    try:
        saved = SavedStream.from_bytes(shelf.stored(shelf.state(key)) or b"")
    except CorruptError:
        return False
    return saved.phase is Phase.LEARNED and not saved.second_baseline
