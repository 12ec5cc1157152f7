"""Whether a command that the manual mentions exists, with its flags. None is carried out.

A mention may be a fragment, or have placeholders, so values are not looked at.
"""

import ast
import re
import shlex
import subprocess
import sys
from functools import cache

import click

from tests.docs.pages import ROOT
from worker.cli.main import shiftwatch

FLAG = re.compile(r"(?<![\w-])--[a-z][\w-]*")


def faults_of(text):
    """What is wrong with each call of Shiftwatch or of a script in a line of shell."""
    line = text.replace("\\\n", " ").partition("\n")[0]
    for part in re.split(r" (?:\||&&|--) |; ", line):
        try:
            words = shlex.split(part)
        except ValueError:  # an apostrophe in a comment or a quoted message
            words = part.split()
        try:
            known = _flags_of(words)
        except LookupError as error:
            yield str(error)
            continue
        if known is not None:
            start = words.index("shiftwatch") if "shiftwatch" in words else 0
            used = FLAG.findall(" ".join(words[start:]))
            yield from (f"there is no flag {flag}" for flag in used if flag not in known)


def every_flag():
    """Of every command and script."""
    scripts = [*ROOT.glob("scripts/**/*.py"), *ROOT.glob("tests/*/__main__.py")]
    return _click_flags(shiftwatch, nested=True).union(*map(_declared_flags, scripts))


def _flags_of(words):
    """The flags that the words' program takes, or None if it is not one of ours."""
    match words:
        case ["shiftwatch", *rest]:
            return _command_flags(rest)
        case [name, _, *_] if name in shiftwatch.commands:
            return _command_flags(words)
        case ["python" | ".venv/bin/python", "-m", module, *_] if module.startswith("scripts"):
            return _module_flags(module)
        case [module] if re.fullmatch(r"scripts\.\w+", module):
            return _module_flags(module)
        case ["scripts/test", *rest]:
            if missing := [w for w in rest if w.startswith("tests") and not (ROOT / w).exists()]:
                raise LookupError(f"there is no {missing[0]}")
            return _pytest_flags() if FLAG.search(" ".join(rest)) else None
        case [script, _, *_] if script.startswith("scripts/"):
            return _script_flags(script)
    # As the command of a container.
    for place, word in enumerate(words[:-1]):
        if word == "shiftwatch" and words[place + 1] in shiftwatch.commands:
            return _command_flags(words[place + 1 :])
    return None


def _command_flags(words):
    command = shiftwatch
    for word in words:
        if not isinstance(command, click.Group) or not word[0].islower():
            break
        if word not in command.commands:
            raise LookupError(f"there is no command {word!r}")
        command = command.commands[word]
    return _click_flags(command)


def _click_flags(command, nested=False):
    own = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)} | {"--help"}
    below = getattr(command, "commands", {}).values() if nested else ()
    return own.union(*(_click_flags(other, nested) for other in below))


@cache
def _pytest_flags():
    call = [sys.executable, "-m", "pytest", "--help", "--noconftest"]
    return set(FLAG.findall(subprocess.check_output(call, text=True)))


def _script_flags(script):
    if not (ROOT / script).is_file():
        raise LookupError(f"there is no {script}")
    source = (ROOT / script).read_text()
    if module := re.search(r'-m (\S+) "\$@"', source):
        return _module_flags(module[1])
    if command := re.search(r'shiftwatch (\w+) "\$@"', source):
        return _command_flags([command[1]])
    return set(FLAG.findall(source))


def _module_flags(name):
    path = ROOT.joinpath(*name.split("."))
    for file in (path / "__main__.py", path.with_suffix(".py")):
        if file.is_file():
            return _declared_flags(file)
    raise LookupError(f"there is no module {name}")


def _declared_flags(file):
    """From the source, since a script that is imported, or ignores --help, would start its work."""
    calls = [node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.Call)]
    texts = [str(a.value) for call in calls for a in call.args if isinstance(a, ast.Constant)]
    return {"--help", *filter(FLAG.fullmatch, texts)}
