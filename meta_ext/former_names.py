"""The modules that the pickles of earlier releases name, and that have moved or are gone."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "core.dfa": "core.published.dfa",
    "core.sfa": "core.published.sfa",
    "core.sfo": "core.published.sfo",
    "problems.any_size": "problems.functions.any_size",
    "problems.fixed_size": "problems.functions.fixed_size",
    "problems.function": "problems.functions.function",
    "core.adaptive.front.search": "core.adaptive.multiobjective.search",
    "core.adaptive.moves": "core.adaptive.paper_moves",
}
#: Any other module below this one that does not exist has held stages.
_OF_STAGES = "meta_ext.core.adaptive."


class Dropped:
    """Stands in a pickle for any class or function of a stage, which is no longer read."""

    def __init__(self, *args: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state if isinstance(state, dict) else {})


def _find(module: str, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    home = _MOVED.get(module.removeprefix("meta_ext."))
    return getattr(import_module(f"meta_ext.{home}"), name, Dropped) if home else Dropped


class _FormerModules:
    """Lets Python import a former module. A name's new home is loaded when the name is used."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if name.startswith(_OF_STAGES) or (package == "meta_ext" and former in _MOVED):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the empty module."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lambda name: _find(module.__name__, name)


def install_former_modules() -> None:
    """Make the former modules importable. Python asks for them only after all that exist."""
    sys.meta_path.append(_FormerModules())
