"""What a report says of its run: the problem, the command, the seed and the time."""

import os
import shlex
from datetime import datetime
from typing import Any

from meta_ext._version import __version__
from meta_ext.display.text import one_line
from meta_ext.solver.settings import Settings


def name_of(func: Any) -> str:
    """Return a name for what was given to `solve`."""
    if isinstance(func, str | os.PathLike):
        return os.fspath(func)
    return getattr(func, "__name__", type(func).__name__)


def as_typed(func: Any, arguments: dict[str, Any], command: str = "solve") -> str:
    """Return a call as a command line; or for an object, in Python's words."""
    plain = {
        name: os.fspath(value) if isinstance(value, os.PathLike) else value
        for name, value in arguments.items()
        if isinstance(value, int | float | str | os.PathLike)
    }
    if not isinstance(func, str | os.PathLike):
        keywords = "".join(f", {name}={value!r}" for name, value in plain.items())
        return f"{command}({name_of(func)}, ...{keywords})"
    words = ["meta-ext", command, name_of(func)]
    for name, value in plain.items():
        flag = name.replace("_", "-")
        if not isinstance(value, bool):
            words += [f"--{flag}", str(value)]
        elif value or name in ("expensive", "noisy", "confirm"):
            words.append(f"--{flag}" if value else f"--no-{flag}")
    return shlex.join(words)


def facts_of(settings: Settings, seed: int) -> dict[str, str]:
    """Return the facts of a call that begins now."""
    return {
        "Problem": one_line(settings.definition.name),
        "Command": settings.words,
        **settings.definition.model.facts(),
        "Search": f"{type(settings.algorithm).__name__} of meta-ext {__version__}",
        "Seed": str(seed),
        "Begun": datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
    }
