"""The outside programs that check the chart and the deployment files."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.broker import cache_folder


def program(name):
    """Its path. Without it the test is skipped, except in CI, where it fails."""
    folders = Path(sys.executable).parent, os.environ["PATH"], cache_folder() / "tools" / "bin"
    if found := shutil.which(name, path=os.pathsep.join(map(str, folders))):
        return found
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"{name} is missing; put it on the path, or run scripts/tools")
