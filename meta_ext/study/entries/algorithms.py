"""The algorithms that a study accepts."""

import inspect
import sys
from functools import partial
from importlib import import_module
from typing import Any

from pymoo.core.algorithm import Algorithm

from meta_ext.core.names import describe_unknown, fold, resolve
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.study.entries.gathering import gather, named_entry
from meta_ext.study.entries.typed_name import Spec
from meta_ext.study.errors import StudyError, refusing
from meta_ext.study.records import Entry

#: pymoo's own algorithms, with their modules and the options that differ from pymoo's defaults.
PYMOO_ALGORITHMS: dict[str, tuple[str, dict[str, Any]]] = {
    "GA": ("ga", {}),
    "DE": ("de", {}),
    "PSO": ("pso", {}),
    "CMAES": ("cmaes", {"restarts": 9}),
}
NEVERGRAD_PREFIX = "ng:"


def algorithm_entries(given: Any) -> list[Entry]:
    """Return checked entries for names, `file.py:name`, objects, or a mapping with labels."""
    entries = gather("algorithm", given, _by_name, _label_of)
    for entry in entries:
        with refusing(entry.label):
            algorithm = entry.build()
        if not (isinstance(algorithm, Algorithm) or is_nevergrad(algorithm)):
            raise StudyError(
                f"The algorithm {entry.label!r} is a {type(algorithm).__name__}: it must be a "
                "pymoo Algorithm, or a nevergrad optimizer class or configuration."
            )
        if getattr(algorithm, "problem", None) is not None:
            raise StudyError(f"The algorithm {entry.label!r} has been set up: pass an unused one.")
        if hasattr(algorithm, "read_options"):
            entry.facts["options"] = vars(algorithm.read_options())
    return entries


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


def _by_name(spec: Spec) -> list[Entry]:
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
    algorithm = getattr(import_module(f"pymoo.algorithms.soo.nonconvex.{module}"), name)
    # pymoo drops unknown keywords without a word. DE hands these three on to its variant.
    known = ["CR", "F", "jitter"] if name == "DE" else []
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
