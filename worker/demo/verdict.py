"""Setting the alerts that came out beside the changes that were planted."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from worker.demo.fleet import Change, Pump

LONGEST_DELAY = 100
"""An alert later than this after a change does not count as finding it."""


class Finding(NamedTuple):
    """A change with its alert; a miss has no alert, and a false alarm has no change."""

    key: str
    change: Change | None
    alert: dict[str, Any] | None

    @property
    def delay(self) -> int | None:
        """Samples between the change and its alert."""
        return int(self.alert["index"]) - self.change.start if self.alert and self.change else None


def judge(fleet: Sequence[Pump], alerts: Iterable[dict[str, Any]]) -> list[Finding]:
    """Every planted change and every alert, each once, by key."""
    unmatched = sorted(alerts, key=lambda alert: alert["index"])
    findings = []
    for pump in fleet:
        if change := pump.change:
            timely = (a for a in unmatched if 0 <= a["index"] - change.start <= LONGEST_DELAY)
            alert = next((a for a in timely if a["key"] == pump.key), None)
            if alert:
                unmatched.remove(alert)
            findings.append(Finding(pump.key, change, alert))
    findings += [Finding(alert["key"], None, alert) for alert in unmatched]
    return sorted(findings, key=lambda finding: finding.key)
