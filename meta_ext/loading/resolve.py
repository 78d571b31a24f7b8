"""Turns names, files and objects into entries, each with a label of its own."""

import copy
import inspect
import pickle
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import cloudpickle

from meta_ext.errors import StudyError, refusing
from meta_ext.loading.entry import Entry
from meta_ext.loading.settings import OWN_CODE, describe
from meta_ext.loading.typed_name import Spec, parse
from meta_ext.loading.user_file import UserFile
from meta_ext.simulators.programs.digests import digest

#: A plain algorithm is a function of these.
_PLAIN_ARGUMENTS = ("f", "lower", "upper", "budget", "rng")


def named_entry(spec: Spec, name: str, build: Callable[..., Any]) -> Entry:
    """Return the entry for a known name, built with the spec's options."""
    identity = {"name": name} | {key: repr(value) for key, value in spec.options.items()}
    return Entry(spec.text(name), partial(build, **spec.options), identity, spec.text(name))


def file_entry(spec: Spec, file: UserFile, build: Callable[..., Any]) -> Entry:
    """Return the entry for `spec.name` in a file."""
    entry = named_entry(spec, spec.name, build)
    return replace(entry, typed=spec.text(), origin=file.path, is_own=True)


def resolve_entries(
    kind: str,
    given: Any,
    from_text: Callable[[Spec], list[Entry]],
    label_of: Callable[[Any], str],
) -> list[Entry]:
    """Return the entries for one item, a list of items, or a mapping from label to item."""
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        if isinstance(given, str) or not isinstance(given, Iterable):
            items = [(None, given)]
        else:
            items = [(None, item) for item in given]
    entries: dict[str, Entry] = {}
    for label, item in items:
        if isinstance(item, str):
            spec = parse(item)
            label = spec.label if label is None else label
            spec = spec._replace(label=label)
            with refusing(item if spec.path else ""):
                found = from_text(spec)
        else:
            with refusing(f"The {kind} {label or label_of(item)!r} cannot be sent to a worker"):
                data = cloudpickle.dumps(item)
            build = _Copies(item, data)
            settings = describe(item)
            is_own = bool(settings.pop(OWN_CODE, None))
            found = [Entry(label_of(item), build, settings, origin=digest(data), is_own=is_own)]
        for entry in found:
            if label is not None:
                entry = _relabel(entry, label if len(found) == 1 else f"{label}/{entry.label}")
            _check_label(entry.label)
            first = entries.setdefault(entry.label, entry)
            if (first.identity, first.origin) != (entry.identity, entry.origin):
                raise StudyError(
                    f"Two different {kind}s have the label {entry.label!r}: give each its own, "
                    "as label=name or as the keys of a dictionary."
                )
    if not entries:
        raise StudyError(f"{kind}s={given!r} is not allowed: a study needs at least one.")
    return list(entries.values())


def only_name(kind: str, file: UserFile, candidates: list[str]) -> str:
    """Return the one candidate in a file that was given without a name, or list them all."""
    if len(candidates) == 1:
        return candidates[0]
    has = f"has several: {', '.join(candidates)}" if candidates else "has none that can be seen"
    raise StudyError(f"Name the {kind}, as {file.path}:name. The file {has}.")


def required_arguments(function: Any) -> list[str]:
    """Return the names of the arguments without which a function cannot be called."""
    if inspect.isclass(function) or not callable(function):
        return []
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [p.name for p in parameters if p.default is p.empty and p.kind not in starred]


def is_plain_algorithm(thing: Any) -> bool:
    """Return whether this is a function that can take `f, lower, upper, budget, rng`."""
    # A configuration of nevergrad's is callable too. `set_name` shows one without that import.
    if not required_arguments(thing) or hasattr(thing, "set_name"):
        return False
    parameters = inspect.signature(thing).parameters.values()
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return len(positional) >= len(_PLAIN_ARGUMENTS)


def from_file(file: UserFile, name: str, /, **options: Any) -> Any:
    """Return a fresh instance of what a file has under this name."""
    return instance(file.get(name), options)


def instance(thing: Any, options: dict[str, Any], fresh: bool = False) -> Any:
    """Call a class or a factory; copy an object. A run calls plain algorithms and nevergrad's."""
    if is_plain_algorithm(thing) and not set(required_arguments(thing)) <= set(options):
        inspect.signature(thing).bind(*_PLAIN_ARGUMENTS, **options)  # refuses a wrong option
        return partial(thing, **options) if options else thing
    is_factory = inspect.isclass(thing) or inspect.isroutine(thing) or isinstance(thing, partial)
    is_nevergrad_class = hasattr(thing, "_internal_ask_candidate")
    if is_factory and not is_nevergrad_class:
        return thing(**options)
    if options:
        raise TypeError(f"options {options} are not allowed: only a class or a function takes them")
    return thing if fresh else copy.deepcopy(thing)


def _check_label(label: Any) -> None:
    is_text = isinstance(label, str) and label.strip()
    if not is_text or any(unicodedata.category(char) in ("Cc", "Cs") for char in label):
        raise StudyError(f"The label {label!r} is not allowed: it must be one line of text.")


def _relabel(entry: Entry, label: str) -> Entry:
    typed = f"{label}={entry.typed}" if entry.typed else None
    return replace(entry, label=label, typed=typed)


class _Copies:
    """Makes copies of an object: here from the object, and in other processes from its pickle.

    Unpickling it here would give the user's own class frozen copies of its global variables.
    """

    def __init__(self, thing: Any, data: bytes) -> None:
        self._thing, self._data = thing, data

    def __call__(self) -> Any:
        try:
            thing = copy.deepcopy(self._thing)
        except TypeError:
            # cloudpickle takes more, such as a module.
            return _from_pickle(self._data)
        return instance(thing, {}, fresh=True)

    def __reduce__(self) -> Any:
        return partial, (_from_pickle, self._data)


def _from_pickle(data: bytes) -> Any:
    return instance(pickle.loads(data), {}, fresh=True)
