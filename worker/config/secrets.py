"""Reading what the `security` section points at."""

from pathlib import Path

from pydantic import SecretStr

from worker.config.security import Security
from worker.errors import UsageError

_LARGEST_FILE = 2**24


def read_setting_file(name: str, path: Path) -> bytes:
    """The content of the file that the setting `name` gives. Raises UsageError."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        # A password that was put where its file's name belongs must not be echoed.
        shown = "its file" if "password" in name else path
        raise UsageError(f"security.{name}: cannot read {shown}: {error.strerror}") from None
    except ValueError:
        raise UsageError(f"security.{name} is not a file's name") from None
    if len(content) > _LARGEST_FILE:
        raise UsageError(f"security.{name}: {path} is over {_LARGEST_FILE // 2**20} MiB")
    return content


def reveal(security: Security, name: str) -> str | None:
    """`username`, `password` or `key_password`, from its file if it has one. Raises UsageError."""
    given = getattr(security, name)
    if path := getattr(security, f"{name}_file"):
        name = f"{name}_file"
        given = read_setting_file(name, path).decode("utf-8-sig", "surrogateescape")
    if given is None:
        return None
    text: str = given.get_secret_value() if isinstance(given, SecretStr) else given
    # Editors and `echo` end a file with a newline, and a Kubernetes Secret keeps it.
    text = text.rstrip("\r\n")
    if not text:
        raise UsageError(f"security.{name} is empty")
    if any(c in "\0\r\n" or "\ud800" <= c <= "\udfff" for c in text):
        raise UsageError(f"security.{name} must be one line of UTF-8 text")
    if text[0] in " \t\v\f":
        raise UsageError(f"security.{name} starts with white space, which librdkafka would drop")
    return text
