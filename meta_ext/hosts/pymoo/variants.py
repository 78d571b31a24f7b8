"""What makes a subclass of `SFA`, `SFO` or `DFA` a variant: its own moves and its own options."""

import inspect
from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any, ClassVar

from wrapt import register_post_import_hook

from meta_ext.core.base import Core
from meta_ext.core.moves import Replaced, names_of
from meta_ext.core.names import nearest
from meta_ext.core.options import Flag, Number
from meta_ext.core.published.dfa import DFAMoves
from meta_ext.core.published.sfa import SFAMoves
from meta_ext.core.published.sfo import SFOMoves

_RULES: dict[str, Number | Flag] = {"float": Number(), "int": Number(whole=True), "bool": Flag()}
_MOVES = {name for moves in (SFAMoves, SFOMoves, DFAMoves) for name in names_of(moves)}
_NOT_THE_USERS = ("meta_ext.", "pymoo.")
#: A name that resembles one of ours this much is taken for a misspelling.
MISSPELT = 0.8
#: Only pymoo calls these, so a subclass that has one of its own would be another in other hosts.
_HOOKS = ("_setup", "_initialize_infill", "_initialize_advance", "_infill", "_advance")


class _OfTheRun:
    """An attribute that is read from the core. Unlike a property, it gives way to a subclass's."""

    def __init__(self, read: Callable[[Any], Any]) -> None:
        self._read = read

    def __get__(self, variant: Any, owner: type | None = None) -> Any:
        return self if variant is None else self._read(variant._core)


def _best_of(core: Core) -> Any:
    if not len(core.best):
        raise ValueError("There is no best point before the first population has been evaluated.")
    return core.best.X[0].copy()


class Variant:
    """A move can read the options, `rng`, `lower`, `upper`, `best`, `fitness` and `progress`."""

    core_class: ClassVar[type[Core]]
    _core: Core | None = None
    #: The rule of each annotated attribute with a default, if its type has one.
    own_options: ClassVar[dict[str, Number | Flag | None]] = {}
    #: All that the user's classes among its parents define.
    _own: ClassVar[dict[str, Any]] = {}
    rng = _OfTheRun(lambda core: core.rng)
    lower = _OfTheRun(lambda core: core.box.lower.copy())
    upper = _OfTheRun(lambda core: core.box.upper.copy())
    best = _OfTheRun(_best_of)
    fitness = _OfTheRun(lambda core: core.members.f.copy())
    progress = _OfTheRun(lambda core: core.share)

    @classmethod
    def _declare(cls, taken: Collection[str]) -> None:
        """Take note of a new subclass's options, and refuse what would have no effect."""
        users = [c for c in cls.__mro__[-2::-1] if not c.__module__.startswith(_NOT_THE_USERS)]
        cls._own = {name: value for each in users for name, value in vars(each).items()}
        cls.own_options = {
            name: _RULES.get(getattr(kind, "__name__", str(kind)))
            for each in users
            for name, kind in inspect.get_annotations(each).items()
            if name in vars(each) and not name.startswith("_")
        }
        if clash := cls.own_options.keys() & {*taken, *vars(Variant)}:
            raise TypeError(
                f"{cls.__name__} has a {min(clash)} already: give your own option another name. To "
                "change the default of one of the paper's, leave out the annotation."
            )
        is_published = issubclass(cls, paper := type(cls.core_class.moves))
        unused = set(names_of(paper)) - cls._own.keys() if is_published else set()
        for name, value in cls._own.items():
            if name in _MOVES and not is_published:
                why = "only a subclass of SFA, SFO or DFA can replace a move"
            elif name[0] == "_" or hasattr(paper, name) or not inspect.isfunction(value):
                continue
            elif near := nearest(name, unused, cutoff=MISSPELT):
                why = f"to replace that move, call it {near[0]}; else, begin its name with _"
            else:
                continue
            raise TypeError(f"{cls.__name__}.{name} would never be called: {why}.")

    @classmethod
    def _register(cls) -> None:
        """Give a new variant its name in nevergrad, once that is imported."""
        has_defaults = cls._own.keys() & cls.core_class.options_class.defaults()
        if (cls.replaced_moves() or has_defaults) and not cls.own_hooks():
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
        return [name for name in _HOOKS if name in cls._own]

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
        return {
            name: rule.check(name, getattr(self, name)) if rule else getattr(self, name)
            for name, rule in self.own_options.items()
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
