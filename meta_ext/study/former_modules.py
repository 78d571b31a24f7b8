"""Keeps the imports working that scripts took from this package when it was one flat folder."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

#: By former module, the names that it had and where each is now.
_MOVED = {
    "algorithms": {"algorithm_entries": "entries.algorithms"},
    "comparison": dict.fromkeys(
        ("DEFAULT_ALGORITHMS", "DEFAULT_EVALS", "DEFAULT_RUNS", "compare"), "commands.compare"
    ),
    "entry": {"Entry": "records"},
    "findings": {"FINDINGS": "analysis.findings"},
    "problems": {"problem_entries": "entries.problems"},
    "results": {"Results": "analysis.stored_runs"},
    "run": {"Outcome": "records", "Task": "records", "execute": "running.run"},
    "statistics": dict.fromkeys(("gap", "scored"), "analysis.statistics"),
    "store": {"open_store": "storage.study_file"},
    "tables": {"Table": "analysis.table", "to_latex": "reporting.latex"},
}


class _Former(ModuleType):
    def __getattr__(self, name: str) -> Any:
        home = _MOVED[self.__name__.rpartition(".")[2]].get(name)
        if home is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__package__}.{home}"), name)


def register_former_modules() -> None:
    """Make the former modules importable. Each loads a name's home only when it is asked for."""
    for former in _MOVED:
        sys.modules[f"{__package__}.{former}"] = _Former(f"{__package__}.{former}")
