"""The public surface as it is today. `python -m tests.surface` adds what is new to the released list."""

import importlib
import inspect
import re
from functools import cache
from pathlib import Path

from msgspec.structs import fields
from typer.main import get_command

from gateway.operation.report import Report
from hovermesh.main import build_app

RELEASED = Path(__file__).parent / "samples" / "public-surface.txt"
REFERENCE = Path(__file__).parents[1] / "docs" / "reference.md"


@cache
def commands():
    return get_command(build_app()).commands


def options_by_command():
    return {
        name: {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        for name, command in commands().items()
    }


def _python_names():
    table = REFERENCE.read_text().partition("## Python")[2]
    for module, names in re.findall(r"^\| `([\w.]+)` \|(.*?)\|", table, re.MULTILINE):
        for name in re.findall(r"`(\w+)`", names):
            yield f"{module}.{name}", getattr(importlib.import_module(module), name)


def _arguments(thing):
    if not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception)):
        return
    for place, argument in enumerate(inspect.signature(thing).parameters.values()):
        if argument.name == "journal":  # of an internal type
            continue
        where = "keyword" if argument.kind == argument.KEYWORD_ONLY else place
        yield f"{where} {argument.name}{'' if argument.default is argument.empty else ' optional'}"


def present():
    """One line for each thing that a program could depend on."""
    for command, flags in options_by_command().items():
        yield f"command {command}"
        yield from (f"command {command} {flag}" for flag in sorted(flags) if flag.startswith("-"))
    yield from (f"report {field.name}" for field in fields(Report))
    for name, thing in _python_names():
        yield f"python {name}"
        yield from (f"python {name} {argument}" for argument in _arguments(thing))


def released():
    return RELEASED.read_text().splitlines()


if __name__ == "__main__":
    RELEASED.write_text("".join(f"{line}\n" for line in dict.fromkeys([*released(), *present()])))
