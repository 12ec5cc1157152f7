"""The first contact with a cluster: quick to fail on a refusal, patient with a silence."""

import re
import time
from collections import deque
from itertools import cycle
from typing import Any

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from worker.config.secrets import reveal
from worker.config.security import Security
from worker.config.settings import Settings
from worker.errors import ShiftwatchError, UsageError
from worker.kafka.refusals import Refusal, mismatch

_STEP = 0.1
_PROBE_AFTER = 1.0
"""Seconds without an answer after which a listener is asked what it expects."""
_PROBE_SECONDS = 2.0
_GRACE_SECONDS = 2.0
"""After one broker of several refuses, the time that the others have to answer."""
# As in "sasl_ssl://kafka:9093/bootstrap: Disconnected".
_ORIGIN = re.compile(r"(?:\w+://)?(\S+:\d+)/\w+: (.*)", re.DOTALL)


class NoContactError(ShiftwatchError):
    """No broker answered, or one `refused` the settings."""

    def __init__(self, fault: str, remedy: str, *, refused: bool) -> None:
        super().__init__(f"{fault}; {remedy}")
        self.fault, self.remedy, self.refused = fault, remedy, refused


def connect(options: dict[str, Any], settings: Settings) -> AdminClient:
    """A client that a broker has let in. Raises NoContactError."""
    errors: deque[KafkaError] = deque(maxlen=100)
    options = options | {"error_cb": errors.append}
    try:
        admin = AdminClient(options)
    except KafkaException as error:
        raise UsageError(f"librdkafka refuses the settings: {error.args[0].str()}") from None
    servers, timeout = options["bootstrap.servers"], settings.broker_timeout
    addresses = cycle(servers.split(","))
    deadline = time.monotonic() + timeout
    probe_due = time.monotonic() + min(_PROBE_AFTER, timeout / 2)
    refusal, last = None, ""
    while not _answered(admin):
        admin.poll(0)
        reports = _latest(errors)
        # librdkafka reports nothing when a plaintext connection is simply closed.
        if not reports and time.monotonic() >= probe_due:
            reports = {next(addresses): ""}
        for address, report in reports.items():
            last = f" ({report})" if report else last
            if not refusal and (left := deadline - time.monotonic()) > 0:
                refusal = _refusal(address, report, settings.security, min(left, _PROBE_SECONDS))
                probe_due = time.monotonic() + _PROBE_AFTER
        if refusal:
            deadline = min(deadline, time.monotonic() + _GRACE_SECONDS * ("," in servers))
        if time.monotonic() >= deadline and not _answered(admin):
            if refusal:
                raise NoContactError(*refusal, refused=True)
            fault = f"no Kafka broker answered at {servers} within {timeout:g} s{last}"
            raise NoContactError(fault, "check --bootstrap", refused=False)
    return admin


def _answered(admin: AdminClient) -> bool:
    # Unlike list_topics, this sends no request of its own that so short a wait would cut off.
    try:
        return admin.cluster_id(timeout=_STEP) is not None
    except KafkaException:
        return False


def _latest(errors: deque[KafkaError]) -> dict[str, str]:
    """Empty the queue, and keep the last error of each address."""
    found = {}
    while errors:
        error = errors.popleft()
        if origin := _ORIGIN.match(error.str()):
            found[origin[1]] = origin[2].partition(" (after ")[0]
    return found


def _refusal(address: str, report: str, security: Security, timeout: float) -> Refusal | None:
    if report.startswith("Failed to resolve"):
        return None
    if found := mismatch(address, security, timeout):
        return found
    # A request that fails is a connection lost while authenticating, and no verdict.
    if report.startswith("SASL authentication error") and "Request failed" not in report:
        return Refusal(
            f"the broker at {address} refused the password of the user "
            f"{reveal(security, 'username')!r}",
            f"check the username and the password, and that they are for {security.sasl_mechanism}",
        )
    return None
