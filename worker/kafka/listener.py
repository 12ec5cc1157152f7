"""Asking a broker's listener what it expects of a client. No password is sent."""

import socket
import ssl
import struct
from contextlib import ExitStack

_SASL_HANDSHAKE = 17
_CORRELATION = 1
_ANSWER = struct.Struct(">iihi")  # size, correlation id, error code, number of mechanisms
_LONGEST_ANSWER = 4096


def sasl_mechanisms(address: str, context: ssl.SSLContext | None, timeout: float) -> list[str]:
    """What the listener offers; nothing if it has no SASL.

    Raises OSError, which includes ssl.SSLError, unless it answers as Kafka on this transport.
    """
    # Any listener answers a SaslHandshake before authentication, whatever mechanism it names.
    request = struct.pack(">hhi", _SASL_HANDSHAKE, 1, _CORRELATION)
    request += _string(b"shiftwatch") + _string(b"PLAIN")
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    with ExitStack() as stack:
        link = stack.enter_context(socket.create_connection((host, int(port)), timeout))
        if context:
            link = stack.enter_context(context.wrap_socket(link, server_hostname=host))
        try:
            link.sendall(struct.pack(">i", len(request)) + request)
        except OSError:
            # Under TLS 1.3, a client certificate is refused after the handshake, in an alert.
            link.recv(1)
            raise
        answer = stack.enter_context(link.makefile("rb"))
        try:
            size, correlation, _, count = _ANSWER.unpack(answer.read(_ANSWER.size))
            if correlation != _CORRELATION or not _ANSWER.size - 4 <= size <= _LONGEST_ANSWER:
                raise ValueError
            return _strings(answer.read(size + 4 - _ANSWER.size), count)
        except (struct.error, ValueError):
            raise ConnectionError("the answer is not Kafka's") from None


def speaks_tls(address: str, timeout: float) -> bool:
    """Whether this is Kafka behind TLS, or at least TLS that wants a client certificate."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE  # nothing that is learned here is trusted
    try:
        sasl_mechanisms(address, context, timeout)
    except OSError as error:
        return is_alert(error)
    return True


def is_alert(error: OSError) -> bool:
    """Whether the other side ended a TLS session, and said why."""
    return "_ALERT_" in (getattr(error, "reason", None) or "")


def _string(text: bytes) -> bytes:
    return struct.pack(">h", len(text)) + text


def _strings(body: bytes, count: int) -> list[str]:
    found = []
    for _ in range(count):
        (length,) = struct.unpack_from(">H", body)
        found.append(body[2 : 2 + length].decode())
        body = body[2 + length :]
    return found
