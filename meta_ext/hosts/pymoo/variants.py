"""What makes a subclass of `SFA`, `SFO` or `DFA` a variant: its own moves and its own options."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any, ClassVar

from wrapt import register_post_import_hook

from meta_ext.core.base import Core
from meta_ext.core.moves import Replaced, names_of
from meta_ext.core.options import Flag, Number
from meta_ext.core.published.dfa import DFAMoves
from meta_ext.core.published.sfa import SFAMoves
from meta_ext.core.published.sfo import SFOMoves

_RULES: dict[str, Number | Flag] = {"float": Number(), "int": Number(whole=True), "bool": Flag()}
_MOVES = {name for moves in (SFAMoves, SFOMoves, DFAMoves) for name in names_of(moves)}
#: Only pymoo calls these, so a subclass that has one of its own would be another in other hosts.
_HOOKS = ("_setup", "_initialize_infill", "_initialize_advance", "_infill", "_advance")


class _OfTheRun:
    """An attribute that is read from the core. Unlike a property, it gives way to a subclass's."""

    def __init__(self, read: Callable[[Any], Any]) -> None:
        self._read = read

    def __get__(self, variant: Any, owner: type | None = None) -> Any:
        return self if variant is None else self._read(variant._core)


class Variant:
    """A move can read `rng`, `lower`, `upper`, `best`, `progress` and the variant's own options."""

    core_class: ClassVar[type[Core]]
    _core: Core | None = None
    #: By the name of each annotated attribute with a default, the name of its type.
    own_options: ClassVar[dict[str, str]] = {}
    rng = _OfTheRun(lambda core: core.rng)
    lower = _OfTheRun(lambda core: core.box.lower.copy())
    upper = _OfTheRun(lambda core: core.box.upper.copy())
    best = _OfTheRun(lambda core: core.best.X[0].copy())
    progress = _OfTheRun(lambda core: core.share)

    @classmethod
    def _declare(cls) -> None:
        """Take note of a new subclass's options."""
        own = inspect.get_annotations(cls)
        cls.own_options = cls.own_options | {
            name: getattr(kind, "__name__", str(kind))
            for name, kind in own.items()
            if name in vars(cls) and not name.startswith("_")
        }
        if not issubclass(cls, type(cls.core_class.moves)) and (idle := _MOVES & set(vars(cls))):
            raise TypeError(
                f"{cls.__name__}.{min(idle)} would never be called: only a subclass of SFA, SFO or "
                "DFA can replace a move."
            )

    @classmethod
    def _register(cls) -> None:
        """Give a new variant its name in nevergrad, once that is imported."""
        if cls.replaced_moves() and not cls.own_hooks():
            register_post_import_hook(lambda _: _nevergrad().register(cls), "nevergrad")

    @classmethod
    def replaced_moves(cls) -> list[str]:
        """Return the names of the paper's moves that this class overrides."""
        paper = type(cls.core_class.moves)
        moves = [name for name in names_of(paper) if issubclass(cls, paper)]
        return [name for name in moves if getattr(cls, name) is not getattr(paper, name)]

    @classmethod
    def own_hooks(cls) -> list[str]:
        """Return the names of pymoo's hooks that this class overrides."""
        own = [
            each for each in cls.__mro__ if not each.__module__.startswith(("meta_ext.", "pymoo."))
        ]
        return [name for name in _HOOKS if any(name in vars(each) for each in own)]

    def refuse_own_hooks(self, host: str) -> None:
        """Raise a ValueError if it has anything that only pymoo would call."""
        operators = [name for name in ("sampling", "repair") if getattr(self, name) is not None]
        if own := self.own_hooks() + operators:
            raise ValueError(
                f"{type(self).__name__} is not allowed in {host}, as only pymoo calls its "
                f"{own[0]}: replace a move in the place of that."
            )

    def own_values(self) -> dict[str, Any]:
        """Return the options that it has beyond the paper's, or raise a ValueError."""
        papers = self.core_class.options_class.defaults()
        values = {name: getattr(self, name) for name in self.own_options if name not in papers}
        return {
            name: rule.check(name, value) if (rule := _RULES.get(self.own_options[name])) else value
            for name, value in values.items()
        }

    def steer(self, core: Core) -> Core:
        """Return a core that now makes this object's moves. The object serves only that run."""
        if self.replaced_moves():
            self._core, core.moves = core, Replaced(core.moves, self)
        return core

    def for_nevergrad(self) -> Any:
        """Return the same variant with the same options, as a configuration of nevergrad's."""
        return _nevergrad().ConfiguredVariant(self)


def _nevergrad() -> Any:
    # Importing nevergrad takes seconds.
    return import_module("meta_ext.hosts.nevergrad.configured")
