"""A partition's record time, plainly: the oracle for worker/pipeline/clock.py."""

from dataclasses import dataclass


@dataclass(slots=True)
class Clock:
    """The fields of a CLOCK."""

    elapsed: float = 0.0
    now: float | None = None
    settled: bool = False
    speaker: int | None = None
    shared_at: float | None = None
    doubted: float | None = None
    doubted_speaker: int | None = None

    def advance(self, time: float, speaker: int, leap: float) -> None:
        """Take in a record. One more than `leap` ahead counts only once another bears it out."""
        if self.now is None or (not self.settled and time < self.now - leap):
            self.now, self.speaker = time, speaker
            return
        self.settled = True
        if time < self.now - leap:
            return  # too old to say anything about the present, or against a leap
        if time > self.now + leap and self.doubted is not None:
            earliest = min(time, self.doubted)
            if speaker != self.doubted_speaker or time - earliest >= leap or self._alone(leap):
                self._move_to(earliest)
                self.doubted = None
        if time > self.now + leap:
            self.doubted = time if self.doubted is None else min(time, self.doubted)
            self.doubted_speaker = speaker
            return
        self.doubted = None
        self._move_to(time)
        if speaker != self.speaker:
            self.speaker, self.shared_at = speaker, self.elapsed

    def _alone(self, leap: float) -> bool:
        """Whether no other key has been sending, which could have contradicted the doubted one."""
        lately_shared = self.shared_at is not None and self.elapsed - self.shared_at < leap
        return self.doubted_speaker == self.speaker and not lately_shared

    def _move_to(self, time: float) -> None:
        if self.now is not None and time > self.now:
            self.elapsed += time - self.now
            self.now = time
