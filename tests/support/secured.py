"""One real broker with a listener for each kind of security, and Kafka's own authorizer."""

from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.support.broker import free_ports, from_jars
from tests.support.certificates import make_certificates

PASSWORD = "correct-horse-91c4"
LISTENERS = {
    "TLS": "SSL",
    "MUTUAL": "SSL",
    "SASL": "SASL_PLAINTEXT",
    "SASLTLS": "SASL_SSL",
    "ONLYSCRAM": "SASL_PLAINTEXT",
    "MISNAMED": "SSL",  # advertised under a name that its certificate lacks
}
# These may do anything. The users of LIMITED, who have PLAIN alone, start with no ACL.
SUPER_USERS = "ANONYMOUS", "CN=client", "admin"
LIMITED = "run", "calibrate", "produce", "alerts", "models", "reset", "doctor", "demo", "lacking"


class SecuredBroker(NamedTuple):
    addresses: dict
    certificates: Path


@contextmanager
def secured_broker(folder):
    certificates = make_certificates(folder)
    plain, controller, *ports = free_ports(len(LISTENERS) + 2)
    addresses = {name: f"127.0.0.1:{port}" for name, port in zip(LISTENERS, ports, strict=True)}
    addresses["PLAINTEXT"] = f"127.0.0.1:{plain}"
    listeners = [f"{name}://{address}" for name, address in addresses.items()]
    advertised = ",".join(listeners).replace("MISNAMED://127.0.0.1", "MISNAMED://localhost")
    protocols = LISTENERS | {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
    properties = {
        # Stated in full, because the advertised listeners must name the plaintext port too.
        "listeners": ",".join([*listeners, f"CONTROLLER://127.0.0.1:{controller}"]),
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "advertised.listeners": advertised,
        "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "ca.crt",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.onlyscram.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": ";".join(f"User:{user}" for user in SUPER_USERS),
    }
    users = " ".join(f'user_{user}="{PASSWORD}"' for user in ("admin", *LIMITED))
    modules = {
        "plain": f"plain.PlainLoginModule required {users};",
        "scram-sha-256": "scram.ScramLoginModule required;",
        "scram-sha-512": "scram.ScramLoginModule required;",
    }
    for listener in ("sasl", "sasltls", "onlyscram"):
        for mechanism, module in modules.items():
            name = f"listener.name.{listener}.{mechanism}.sasl.jaas.config"
            properties[name] = f"org.apache.kafka.common.security.{module}"
    scram = [f"--add-scram=SCRAM-SHA-{n}=[name=admin,password={PASSWORD}]" for n in (256, 512)]
    with from_jars(folder, properties=properties, format_arguments=scram):
        yield SecuredBroker(addresses, certificates)
