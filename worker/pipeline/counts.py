"""What has happened so far."""

from collections import Counter


class Counts(Counter[str]):
    """Events by name, and the false alarms that the budgets allow for the samples watched."""

    allowed_false_alarms = 0.0

    def __str__(self) -> str:
        return " ".join(f"{name}={n}" for name, n in sorted(self.items()) if n) or "nothing"
