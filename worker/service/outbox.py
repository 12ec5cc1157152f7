"""A partition's alerts and dead letters, sent at once and confirmed later."""

import logging

from worker.faust_bridge.batch import Place
from worker.kafka.sending import Receipts
from worker.pipeline.pipeline import Outcome
from worker.pipeline.records import Reason, Rejection
from worker.service.context import Context
from worker.text import printable

log = logging.getLogger(__name__)

# Room for the headers and Kafka's own framing.
_DEAD_LETTER_OVERHEAD = 4096
_LONGEST_DETAIL = 500


class Outbox:
    """`post` never yields to the event loop, so no state is saved before its alerts are queued."""

    def __init__(self, context: Context, place: Place) -> None:
        self._sender = context.sender
        self._alerts = context.alerts
        self._dead_letters = context.dead_letters
        self._place = place
        self._receipts = Receipts()
        self._reasons_logged: set[Reason] = set()

    def post(self, monitor: str, outcome: Outcome) -> None:
        """Queue all that a batch gave."""
        for alert in outcome.alerts:
            self._sender.post(self._alerts.name, alert.key, alert.to_json(), self._receipts)
        for rejection in outcome.rejections:
            self._post_dead_letter(monitor, rejection)

    async def confirm(self) -> None:
        """Return once the broker has stored all that was posted before this call."""
        earlier, self._receipts = self._receipts, Receipts()
        await self._sender.confirm(earlier)

    def _post_dead_letter(self, monitor: str, rejection: Rejection) -> None:
        record = rejection.record
        headers = {
            "reason": str(rejection.reason),
            "detail": rejection.detail[:_LONGEST_DETAIL],
            "monitor": monitor,
            "topic": self._place.topic,
            "partition": str(self._place.partition),
            "offset": str(record.offset),
            "timestamp": str(record.timestamp),
        }
        if rejection.reason not in self._reasons_logged:
            self._reasons_logged.add(rejection.reason)
            log.warning(
                "%s: offset %d goes to %s, as will any more with the reason %s: %s",
                self._place,
                record.offset,
                self._dead_letters.name,
                rejection.reason,
                printable(headers["detail"]),
            )
        key, value = record.key, record.value
        room = max(self._dead_letters.record_bytes - _DEAD_LETTER_OVERHEAD, 0)
        if (size := len(key or b"") + len(value or b"")) > room:
            headers["truncated"] = str(size)
            key = key and key[: room // 2]
            value = value and value[: room - len(key or b"")]
        self._sender.post(self._dead_letters.name, key, value, self._receipts, headers=headers)
