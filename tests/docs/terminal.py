"""Typing the manual's commands into terminals, as its reader does."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from threading import Thread

from tests.docs.output import lacking
from tests.support.commands import clean_environment
from tests.support.deployment import PATIENCE, wait_until

# No other is started, so that a new block cannot install, deploy or delete by being tested.
PROGRAMS = {"shiftwatch", "python", "head", "curl", "grep"}
_ADDRESS = re.compile(r"(?:\w+://[\w.-]+|\b[a-z][\w.-]*(?=:\d\d)|\b(?:\d+\.){3}\d+)(?::\d+)?")
_ESCAPE = re.compile(r"\x1b\[[\d;?]*[a-zA-Z]")
_SCREEN = {"TERM": "dumb", "COLUMNS": "200", "LINES": "50"}
# The commands that go on until Ctrl-C, and what each prints once it is at work.
_ENDLESS = {
    r"shiftwatch run\b": "watching ",
    r"shiftwatch simulate\b": "sending ",
    r"shiftwatch alerts\b(?!.*--no-follow)": " change ",
}


class Terminal:
    """One command, with a terminal for its standard output and error."""

    def __init__(self, text, folder, **variables):
        screen, device = pty.openpty()
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.process = subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", text],
            cwd=folder,
            env=clean_environment(PATH=path, no_proxy="*", **_SCREEN, **variables),
            stdin=subprocess.DEVNULL,
            stdout=device,
            stderr=device,
            start_new_session=True,
        )
        os.close(device)
        self._written = b""
        self._reader = Thread(target=self._read, args=[screen], daemon=True)
        self._reader.start()

    @property
    def output(self):
        return _ESCAPE.sub("", self._written.decode(errors="replace"))

    def send(self, number):
        if self.process.poll() is None:
            os.killpg(self.process.pid, number)

    def wait(self):
        status = self.process.wait(PATIENCE)
        self._reader.join(PATIENCE)
        return status

    def _read(self, screen):
        with suppress(OSError):  # how Linux says that the other end is closed
            while part := os.read(screen, 2**16):
                self._written += part
        os.close(screen)


class Reader:
    """Runs commands in one folder, with `places` for the addresses and ports that they name."""

    def __init__(self, folder, places=None):
        self._folder = folder
        self._places = places or {}
        self._terminals = []
        self._endless = []

    def type(self, command, **variables):
        """Run it, and compare its output with the page's. An endless one is left running."""
        terminal = Terminal(self._aimed(command), self._folder, **variables)
        self._terminals.append(terminal)
        sign = next((s for form, s in _ENDLESS.items() if re.match(form, command.text)), None)
        if sign:
            self._endless.append((command, terminal))

            def at_work():
                assert terminal.process.poll() is None, f"{command} has ended"
                return sign in terminal.output and not lacking(command.shown, terminal.output)

            wait_until(at_work, f"the output of {command}")
        else:
            fails = bool(command.shown) and command.shown.text.startswith("Error:")
            assert (terminal.wait() != 0) == fails, f"{command}: {terminal.output}"
            assert not lacking(command.shown, terminal.output), f"{command}: {terminal.output}"
        for name in re.findall(r"--(?:out|report) (\S+)", command.text):
            assert (self._folder / name).stat().st_size
        return terminal

    def interrupt(self):
        """Ctrl-C in each terminal that is still busy."""
        while self._endless:
            command, terminal = self._endless.pop()
            terminal.send(signal.SIGINT)
            assert terminal.wait() == 0, f"{command}: {terminal.output}"
            assert "Traceback" not in terminal.output, f"{command}: {terminal.output}"

    def close(self):
        for terminal in self._terminals:
            terminal.send(signal.SIGKILL)
            terminal.wait()
            print("$", terminal.process.args[-1], terminal.output, sep="\n")

    def _aimed(self, command):
        text = command.text
        bare = re.sub(r"(?s)<<.*|'[^']*'|\\\n| #[^\n]*", "", text)
        programs = set(re.findall(r"(?:^|[|;&(`] *)([^\s|;&]+)", bare))
        assert programs <= PROGRAMS, f"{command} can be neither run nor found in exemptions.py"
        for written, real in self._places.items():
            text = text.replace(written, real)
        strange = {a.rpartition("/")[2] for a in _ADDRESS.findall(text)} - {*self._places.values()}
        assert not strange, f"{command} names an address that is not the test's own: {strange}"
        return text
