"""deploy/compose.yaml with no engine: its services as processes, on loopback ports."""

import json
import re
import subprocess
from base64 import urlsafe_b64encode
from contextlib import contextmanager
from pathlib import Path

from tests.support.broker import Node, free_ports
from tests.support.commands import COMMAND, clean_environment
from tests.support.tools import program

ROOT = Path(__file__).parents[2]


def compose_model(**variables):
    """The file as Compose itself reads it."""
    call = [program("docker-compose"), "--file", ROOT / "deploy/compose.yaml", "config"]
    found = subprocess.check_output([*call, "--format=json"], env=clean_environment(**variables))
    return json.loads(found)


def broker_properties(environment):
    """What the Kafka image makes of its variables."""
    return {
        name.removeprefix("KAFKA_").lower().replace("_", "."): value
        for name, value in environment.items()
    }


class Stack:
    def __init__(self, folder, **variables):
        self.folder = folder
        self._model = compose_model(**variables)
        self.services = self._model["services"]
        self._ports = dict(zip(["19092", "9092", "9093", "8080"], free_ports(4), strict=True))

    def local(self, text):
        """With each of the stack's addresses moved to a free port on loopback."""
        address = rf"[\w.]*:({'|'.join(self._ports)})\b"
        return re.sub(address, lambda found: f"127.0.0.1:{self._ports[found[1]]}", text)

    @contextmanager
    def broker(self):
        properties = broker_properties(self.services["kafka"]["environment"])
        node = Node(self.folder / "kafka", None, {k: self.local(v) for k, v in properties.items()})
        try:
            node.format(urlsafe_b64encode(bytes(range(16))).decode().rstrip("="), ())
            node.start().wait_until_started()
            yield
        finally:
            node.kill()

    @contextmanager
    def running(self, name):
        """A service of Shiftwatch's image. Its output goes to NAME.out, and its log to NAME.log."""
        service = self.services[name]
        files = {c["target"]: self._model["configs"][c["source"]] for c in service["configs"]}
        environment = {
            variable: files[value]["file"] if value in files else self.local(value)
            for variable, value in service["environment"].items()
        }
        environment |= {"SHIFTWATCH_HTTP_PORT": str(self._ports["8080"]), "PYTHONPATH": str(ROOT)}
        out, log = (self.folder / f"{name}.{ending}" for ending in ("out", "log"))
        with out.open("wb") as stdout, log.open("wb") as stderr:
            options = {"env": clean_environment(**environment), "cwd": self.folder}
            call = [*COMMAND, *service["command"]]
            process = subprocess.Popen(call, stdout=stdout, stderr=stderr, **options)
        try:
            yield process
            process.terminate()
            assert process.wait(40) == 0
        finally:
            process.kill()
            print(name, log.read_text())

    def printed(self, name):
        """The whole JSON lines of a service's output so far."""
        lines = (self.folder / f"{name}.out").read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines]
