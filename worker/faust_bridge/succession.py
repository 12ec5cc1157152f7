"""Taking a killed worker's place in the group, without waiting for its session to end."""

import fcntl
import logging
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiokafka.errors import KafkaError, MemberIdRequired
from aiokafka.protocol.group import JoinGroupRequest, LeaveGroupRequest

log = logging.getLogger(__name__)

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_LONGEST_NOTE = 4096


class Succession:
    """Keeps this worker's member id in a locked file. Whoever gets the lock next knows it dead.

    A copy of the file proves nothing of the kind, so the note also names the file itself and the
    running kernel, which holds the lock. On any doubt or failure, the session just runs out.
    """

    def __init__(self, folder: Path, group: str) -> None:
        self._group = group
        self._file: int | None = None
        self._identity = self._predecessor = b""
        try:
            self._file = os.open(folder / f"{group}.member", os.O_RDWR | os.O_CREAT, 0o600)
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._identity = _identity(self._file)
            identity, _, rest = os.read(self._file, _LONGEST_NOTE).partition(b"\n")
            if identity == self._identity:
                self._predecessor = rest.partition(b"\n")[0]
        except OSError as error:
            log.debug("the member id is not kept: %s", error)
            self.close()

    def follow(self, client: Any) -> None:
        """Listen to the joins of an aiokafka client, which has no hook for them."""
        send = client.send

        async def sending(node: int, request: Any, **options: Any) -> Any:
            response = await send(node, request, **options)
            is_join = isinstance(request, JoinGroupRequest)
            if is_join and response.error_code in (0, MemberIdRequired.errno):
                # Only now that the group expects this member: an empty one delays its next join.
                if predecessor := self._predecessor.decode(errors="replace"):
                    self._predecessor = b""
                    with suppress(KafkaError):
                        await send(node, LeaveGroupRequest(self._group, predecessor), **options)
                self._note(response.member_id)
            return response

        client.send = sending

    def close(self) -> None:
        """Release the lock. Nothing may be scored or written afterwards."""
        file, self._file = self._file, None
        if file is not None:
            os.close(file)

    def _note(self, member: str) -> None:
        if self._file is not None:
            with suppress(OSError):
                os.pwrite(self._file, b"%s\n%s\n" % (self._identity, member.encode()), 0)


def _identity(file: int) -> bytes:
    kernel = _BOOT_ID.read_text().strip() if _BOOT_ID.exists() else socket.gethostname()
    status = os.fstat(file)
    return f"{kernel} {status.st_dev} {status.st_ino}".encode()
