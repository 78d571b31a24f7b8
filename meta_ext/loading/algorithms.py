"""The algorithms that a study accepts."""

import inspect
import sys
from functools import partial
from importlib import import_module
from typing import Any

from pymoo.core.algorithm import Algorithm

from meta_ext.core.adaptive.search import AdaptiveSearch
from meta_ext.core.names import describe_unknown, fold, resolve
from meta_ext.errors import StudyError, refusing
from meta_ext.hosts.pymoo import ALGORITHMS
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

#: pymoo's own algorithms, with their modules and the options that differ from pymoo's defaults.
PYMOO_ALGORITHMS: dict[str, tuple[str, dict[str, Any]]] = {
    "GA": ("soo.nonconvex.ga", {}),
    "DE": ("soo.nonconvex.de", {}),
    "PSO": ("soo.nonconvex.pso", {}),
    "CMAES": ("soo.nonconvex.cmaes", {"restarts": 9}),
    "NSGA2": ("moo.nsga2", {}),
    "SMSEMOA": ("moo.sms", {}),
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
        if hasattr(algorithm, "read_options"):
            entry.facts["options"] = vars(algorithm.read_options())
        entry.facts["edition"] = _edition_of(algorithm)
        entry.facts["several_objectives"] = _takes_several_objectives(algorithm)
    return entries


def _takes_several_objectives(algorithm: Any) -> bool:
    """Return False where it is known not to. A user's own class for a host is taken to."""
    if hasattr(algorithm, "core_class"):
        return issubclass(algorithm.core_class, AdaptiveSearch)
    single = any(
        kind.__module__.startswith("pymoo.algorithms.soo") for kind in type(algorithm).__mro__
    )
    return is_nevergrad(algorithm) or (isinstance(algorithm, Algorithm) and not single)


def _edition_of(algorithm: Any) -> int:
    """Return a number that rises whenever a release makes this algorithm give other runs."""
    if hasattr(algorithm, "core_class"):
        return algorithm.core_class.edition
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
    return [file_entry(spec._replace(name=name), file, partial(from_file, file, name), {name})]


def _by_name(spec: Spec) -> list[Entry]:
    family, _, rest = spec.name.partition(":")
    if (family := fold(family)) in OUTSIDE_RIVALS:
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
    module, defaults = PYMOO_ALGORITHMS[name]
    algorithm = getattr(import_module(f"pymoo.algorithms.{module}"), name)
    # pymoo drops unknown keywords without a word. DE hands these on to its variant.
    known = ["CR", "F", "jitter", "prob_mut"] if name == "DE" else []
    for parent in algorithm.__mro__[:-1]:
        known += [key for key in inspect.signature(parent).parameters if key != "kwargs"]
    for key in options:
        if key not in known:
            raise TypeError(describe_unknown("option", key, dict.fromkeys(known)))
    return algorithm(**defaults | options)


def _from_nevergrad(optimizer: Any, /, **options: Any) -> Any:
    if not options:
        return optimizer
    known = optimizer.config() if hasattr(optimizer, "config") else {}
    for key in options:
        if key not in known:
            raise TypeError(describe_unknown("option", key, known or ["none"]))
    return type(optimizer)(**known | options)
