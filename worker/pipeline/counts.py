"""What has happened so far."""

from collections import Counter
from collections.abc import Mapping


class Counts(Counter[str]):
    """Events by name, and the false alarms that the budgets allow for the samples watched."""

    def __init__(self, counts: Mapping[str, int] | None = None) -> None:
        super().__init__(counts)
        self.allowed_false_alarms = 0.0
        self.published = Counter[str]()
        """The `alerts`, by type."""
        self.muted = Counter[str]()
        """The `alerts_muted`, by type."""

    def note_alert(self, kind: str, *, is_muted: bool) -> None:
        """Count an alert of this type."""
        self["alerts_muted" if is_muted else "alerts"] += 1
        (self.muted if is_muted else self.published)[kind] += 1

    def __str__(self) -> str:
        return " ".join(f"{name}={n}" for name, n in sorted(self.items()) if n) or "nothing"
