"""Running `shiftwatch` as a user does."""

import json
import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "worker"]


def clean_environment(**extra):
    return {k: v for k, v in os.environ.items() if not k.startswith("SHIFTWATCH_")} | extra


def shiftwatch(*arguments, status=0, **environment):
    call = [*COMMAND, *map(str, arguments)]
    env = clean_environment(**environment)
    result = subprocess.run(call, capture_output=True, text=True, env=env, timeout=200)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def json_lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]
