"""Loads the algorithms that a user names or passes, and says what each can do."""

import inspect
import sys
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

from pymoo.core.algorithm import Algorithm

from meta_ext.core.base import Core
from meta_ext.core.names import describe_unknown, fold, resolve
from meta_ext.errors import StudyError, refusing
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.hosts.pymoo.configurable import ConfigurableAlgorithm
from meta_ext.loading.entry import Entry
from meta_ext.loading.outside_rivals import OUTSIDE_RIVALS, OutsideRival, outside_rival
from meta_ext.loading.resolve import (
    file_entry,
    from_file,
    is_plain_algorithm,
    named_entry,
    only_name,
    resolve_entries,
)
from meta_ext.loading.typed_name import Spec
from meta_ext.loading.user_file import UserFile


@dataclass(frozen=True)
class PymooRival:
    """One of pymoo's own algorithms: where it is, and what a fair set-up must know about it."""

    #: Its module below `pymoo.algorithms`.
    module: str
    #: The options that differ from pymoo's defaults.
    defaults: dict[str, Any] = field(default_factory=dict)
    #: The options that it takes although no signature shows them.
    hidden_options: tuple[str, ...] = ()
    handles_constraints: bool = True
    #: Whether it can search a box in which some variable's bounds are equal.
    handles_fixed_variables: bool = True
    #: Whether it runs pycma, which has its own handling of integers.
    wraps_pycma: bool = False
    #: Whether its mating removes duplicates, so that integers must be rounded before that.
    removes_duplicates: bool = False


PYMOO_ALGORITHMS = {
    "GA": PymooRival("soo.nonconvex.ga", removes_duplicates=True),
    "DE": PymooRival("soo.nonconvex.de", hidden_options=("CR", "F", "jitter", "prob_mut")),
    "PSO": PymooRival("soo.nonconvex.pso", handles_fixed_variables=False),
    "CMAES": PymooRival(
        "soo.nonconvex.cmaes",
        defaults={"restarts": 9},
        handles_constraints=False,
        handles_fixed_variables=False,
        wraps_pycma=True,
    ),
    "NSGA2": PymooRival("moo.nsga2", removes_duplicates=True),
    "SMSEMOA": PymooRival("moo.sms", removes_duplicates=True),
}
NEVERGRAD_PREFIX = "ng:"
#: The first edition gave nevergrad's optimizers a bounded array, and hid the constraints.
_NEVERGRAD_EDITION = 2


def algorithm_entries(given: Any) -> list[Entry]:
    """Return checked entries for names, `file.py:name`, objects, or a mapping with labels."""
    entries = resolve_entries("algorithm", given, _from_text, _label_of)
    for entry in entries:
        with refusing(entry.label):
            algorithm = entry.build()
        known = isinstance(algorithm, Algorithm | OutsideRival) or is_nevergrad(algorithm)
        if not (known or is_plain_algorithm(algorithm)):
            raise StudyError(
                f"The algorithm {entry.label!r} is a {type(algorithm).__name__}: it must be a "
                "pymoo Algorithm, a nevergrad optimizer class or configuration, or a function "
                "of (f, lower, upper, budget, rng)."
            )
        if getattr(algorithm, "problem", None) is not None:
            raise StudyError(f"The algorithm {entry.label!r} has been set up: pass an unused one.")
        if isinstance(algorithm, ConfigurableAlgorithm):
            entry.facts["options"] = vars(algorithm.read_options()) | algorithm.own_values()
        entry.facts["edition"] = _edition_of(algorithm)
        entry.facts["several_objectives"] = _takes_several_objectives(algorithm)
    return entries


def core_class_of(algorithm: Any) -> type[Core] | None:
    """Return the core of one of our algorithms, in either host, and None for any other."""
    if isinstance(algorithm, ConfigurableAlgorithm):
        return algorithm.core_class
    if is_nevergrad(algorithm):
        from meta_ext.hosts.nevergrad.configured import ConfiguredCore  # it imports nevergrad

        if isinstance(algorithm, ConfiguredCore):
            return algorithm.core_class
    return None


def pymoo_rival_of(algorithm: Any) -> PymooRival | None:
    """Return what is known about one of pymoo's own. A user's subclass is not one of them."""
    maker = type(algorithm)
    if maker.__module__.startswith("pymoo"):
        return PYMOO_ALGORITHMS.get(maker.__name__)
    return None


def _takes_several_objectives(algorithm: Any) -> bool:
    """Return False where it is known not to. A user's own class for a host is taken to."""
    core_class = core_class_of(algorithm)
    if core_class is not None:
        return core_class.max_objectives > 1
    if isinstance(algorithm, Algorithm):
        # pymoo declares this only by the package in which an algorithm lives.
        modules = [parent.__module__ for parent in type(algorithm).__mro__]
        return not any(module.startswith("pymoo.algorithms.soo") for module in modules)
    return is_nevergrad(algorithm)


def _edition_of(algorithm: Any) -> int:
    """Return a number that rises whenever a release makes this algorithm give other runs."""
    core_class = core_class_of(algorithm)
    if core_class is not None:
        return core_class.edition
    return _NEVERGRAD_EDITION if is_nevergrad(algorithm) else 1


def is_nevergrad(algorithm: Any) -> bool:
    """Return whether this is a nevergrad optimizer class or configuration."""
    base = sys.modules.get("nevergrad.optimization.base")
    if base is None:
        return False
    is_class = inspect.isclass(algorithm) and issubclass(algorithm, base.Optimizer)
    return is_class or isinstance(algorithm, base.ConfiguredOptimizer)


def nevergrad_registry() -> Any:
    """Return nevergrad's registry, importing nevergrad only now."""
    return import_module("nevergrad").optimizers.registry


def _label_of(algorithm: Any) -> str:
    name = getattr(algorithm, "__name__", None) or getattr(algorithm, "name", None)
    name = name if isinstance(name, str) else type(algorithm).__name__
    return NEVERGRAD_PREFIX + name if is_nevergrad(algorithm) else name


def _from_text(spec: Spec) -> list[Entry]:
    if not spec.path:
        return _by_name(spec)
    file = UserFile.read(spec.path)
    found = [
        name
        for name, thing in file.names().items()
        if isinstance(thing, Algorithm)
        or (file.defines(thing) and (is_plain_algorithm(thing) or hasattr(thing, "ask")))
    ]
    name = file.spelling(spec.name) if spec.name else only_name("algorithm", file, found)
    return [file_entry(spec._replace(name=name), file, partial(from_file, file, name))]


def _by_name(spec: Spec) -> list[Entry]:
    family, _, rest = spec.name.partition(":")
    family = fold(family)
    if family in OUTSIDE_RIVALS:
        name = resolve(f"{family} algorithm", rest, OUTSIDE_RIVALS[family])
        return [named_entry(spec, f"{family}:{name}", partial(outside_rival, family, name))]
    if fold(spec.name).startswith(NEVERGRAD_PREFIX):
        name = resolve(
            "nevergrad optimizer", spec.name[len(NEVERGRAD_PREFIX) :], nevergrad_registry()
        )
        # The optimizer itself travels: a worker's registry lacks the names that users register.
        build = partial(_from_nevergrad, nevergrad_registry()[name])
        return [named_entry(spec, NEVERGRAD_PREFIX + name, build)]
    name = resolve("algorithm", spec.name, [*ALGORITHMS, *PYMOO_ALGORITHMS])
    return [named_entry(spec, name, ALGORITHMS.get(name) or partial(_from_pymoo, name))]


def _from_pymoo(name: str, /, **options: Any) -> Algorithm:
    rival = PYMOO_ALGORITHMS[name]
    algorithm = getattr(import_module(f"pymoo.algorithms.{rival.module}"), name)
    # pymoo drops unknown keywords without a word.
    known = list(rival.hidden_options)
    for parent in algorithm.__mro__[:-1]:
        known += [key for key in inspect.signature(parent).parameters if key != "kwargs"]
    for key in options:
        if key not in known:
            raise TypeError(describe_unknown("option", key, dict.fromkeys(known)))
    return algorithm(**(rival.defaults | options))


def _from_nevergrad(optimizer: Any, /, **options: Any) -> Any:
    if not options:
        return optimizer
    known = optimizer.config() if hasattr(optimizer, "config") else {}
    for key in options:
        if key not in known:
            raise TypeError(describe_unknown("option", key, known or ["none"]))
    return type(optimizer)(**(known | options))
