"""Dividing a worker's CPU time among the stages of a record's way."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

# A stack belongs to the first stage here that any of its frames matches, as `function (file:line)`.
# So a stage comes before those that call it, unless it is meant to take in their work.
_STAGES = {
    "checkpoint": r"worker/service/(checkpoint|store|ownership)|worker/kafka/changelog"
    r"|worker/faust_bridge/table|worker/pipeline/stream_writes",
    "alerts": r"worker/pipeline/(aftermath|explain|ramps|alerts)|worker/service/outbox",
    "decode": r"worker/pipeline/(bulk/|decode)",
    "preprocess": r"detectors/preprocessing/",
    "history": r"worker/pipeline/history",
    "detect": r"worker/pipeline/(bank|lanes)|/detectors/",
    "look-up": r"worker/pipeline/",
    "fetch": r"worker/faust_bridge/|/(aiokafka|faust|mode)/|_read_ready",
}
_REST = "event loop and the rest"
_NATIVE = "other threads (librdkafka, RocksDB)"


def stage_of(stack: str) -> str:
    return next((name for name, frames in _STAGES.items() if re.search(frames, stack)), _REST)


def by_stage(stacks: str, threads: Mapping[int, float]) -> dict[str, float]:
    """Divide each thread's CPU time as its samples are, in py-spy's raw format. Largest first."""
    samples: dict[int, Counter[str]] = defaultdict(Counter)
    for thread, stack, count in re.findall(r"^thread \((\d+)\)(.*) (\d+)$", stacks, re.MULTILINE):
        samples[int(thread)][stage_of(stack)] += int(count)
    if not samples.keys() & threads.keys():
        raise ValueError("the profile has no sample of any thread")
    seconds: dict[str, float] = defaultdict(float)
    for thread, cpu in threads.items():
        seen = samples.get(thread) or Counter([_NATIVE])
        for stage, count in seen.items():
            seconds[stage] += cpu * count / seen.total()
    return dict(sorted(seconds.items(), key=lambda entry: -entry[1]))
