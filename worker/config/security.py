"""The `security` section. Its files are read only by a command that connects."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, SecretStr, model_validator

from worker.config.section import Section

SECRETS = ("password", "key_password")
"""Settings that the configuration file may not hold."""
FROM_FILES = ("username", *SECRETS)
"""Settings that have a twin ending in `_file`."""

_FOR_TLS = "ca_file", "cert_file", "key_file"

Mechanism = Annotated[
    Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"],
    BeforeValidator(lambda given: given.upper() if isinstance(given, str) else given),
]


class Security(Section):
    """How every client proves who it is, and checks who the broker is."""

    tls: bool | None = None
    """Encrypt connections. By default they are, if any other key of this section is set."""
    ca_file: Path | None = None
    """The only authorities to trust, in PEM. By default those of the system's store, which
    `SSL_CERT_FILE` moves."""
    verify_certificate: bool = True
    """`false` accepts any certificate for any name."""
    verify_hostname: bool = True
    """The broker's certificate must name its host: the one in `bootstrap`, and each that the
    brokers advertise."""
    cert_file: Path | None = None
    """The client's certificate, followed by any intermediates, in PEM."""
    key_file: Path | None = None
    """That certificate's key, in PEM. It may be the same file."""
    key_password: SecretStr | None = None
    """The password of an encrypted key."""
    key_password_file: Path | None = None
    """A file that holds `key_password`."""
    sasl_mechanism: Mechanism | None = None
    """Turns SASL on. It needs a username and a password."""
    username: str | None = None
    """The SASL user."""
    username_file: Path | None = None
    """A file that holds `username`."""
    password: SecretStr | None = None
    """The SASL password."""
    password_file: Path | None = None
    """A file that holds `password`."""

    @property
    def uses_tls(self) -> bool:
        """Any setting here turns TLS on, so that a password travels in the clear only on demand."""
        if self.tls is not None:
            return self.tls
        return any(getattr(self, name) is not None for name in self.model_fields_set)

    def _has(self, name: str) -> bool:
        return bool(getattr(self, name) or getattr(self, f"{name}_file"))

    @classmethod
    def _shown(cls, key: Any, value: Any) -> str:
        # YAML reads {password:abc} and {password: a,bc} as keys with no value.
        return "with no value" if value is None else repr(key)

    @model_validator(mode="after")
    def _check_twins(self) -> Self:
        for name in FROM_FILES:
            if getattr(self, name) and getattr(self, f"{name}_file"):
                raise ValueError(f"{name} and {name}_file are both set; keep one")
        return self

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if self.tls is False and (unused := [name for name in _FOR_TLS if getattr(self, name)]):
            raise ValueError(f"{unused[0]} is for TLS, and tls is false")
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("cert_file and key_file go together; they may name the same file")
        if self._has("key_password") and not self.key_file:
            raise ValueError("a key password is set, and there is no key_file")
        if self.ca_file and not self.verify_certificate:
            raise ValueError("ca_file would go unused, since verify_certificate is false")
        return self

    @model_validator(mode="after")
    def _check_sasl(self) -> Self:
        for name in ("username", "password"):
            if self._has(name) and not self.sasl_mechanism:
                raise ValueError(
                    f"a {name} is set, and no sasl_mechanism; "
                    "choose PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512"
                )
            if self.sasl_mechanism and not self._has(name):
                raise ValueError(
                    f"{self.sasl_mechanism} needs a {name}; "
                    f"set {name}_file or SHIFTWATCH_SECURITY__{name.upper()}"
                )
        return self
