"""Whether every broker can be reached, and how well the connection is guarded."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from worker.config.security import Security
from worker.doctor.finding import Finding, fault, ok, warning
from worker.kafka.cluster import Cluster
from worker.kafka.contact import NoContactError
from worker.text import counted

_CONTACTS_AT_ONCE = 16


def check_security(security: Security) -> Iterator[Finding]:
    """Settings that work, and leave something open."""
    if security.sasl_mechanism == "PLAIN" and not security.uses_tls:
        yield warning("PLAIN without TLS sends the password in the clear", "use a TLS listener")
    if security.uses_tls and not security.verify_certificate:
        yield warning(
            "certificates are not verified, so anyone on the path can pose as a broker",
            "remove security.verify_certificate, and set security.ca_file",
        )
    elif security.uses_tls and not security.verify_hostname:
        yield warning(
            "host names are not verified, so any certificate of the authority passes as a broker's",
            "remove security.verify_hostname",
        )


def check_brokers(cluster: Cluster) -> Iterator[Finding]:
    """The first contact needs one broker; the worker needs them all."""
    with ThreadPoolExecutor(_CONTACTS_AT_ONCE) as pool:
        attempts = [pool.submit(cluster.contact, address) for address in cluster.brokers]
    reached = 0
    for attempt in attempts:
        try:
            attempt.result()
            reached += 1
        except NoContactError as error:
            yield fault(error.fault, error.remedy)
    if reached:
        security = cluster.settings.security
        transport = "mutual TLS" if security.cert_file else "TLS"
        means = f"over {transport if security.uses_tls else 'plaintext'}"
        means += f", with {security.sasl_mechanism}" if security.sasl_mechanism else ""
        yield ok(f"{counted(reached, 'broker')} answered {means}")
