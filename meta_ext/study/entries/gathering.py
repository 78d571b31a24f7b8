"""An algorithm or a problem of a study: its label, its identity, and how to build it."""

import copy
import inspect
import pickle
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import cloudpickle

from meta_ext.study.entries.fingerprint import describe
from meta_ext.study.entries.typed_name import Spec, parse
from meta_ext.study.entries.user_file import UserFile
from meta_ext.study.errors import StudyError, refusing
from meta_ext.study.records import CODE, Entry


def named_entry(spec: Spec, name: str, build: Callable[..., Any]) -> Entry:
    """Return the entry for a known name, built with the spec's options."""
    identity = {"name": name} | {key: repr(value) for key, value in spec.options.items()}
    return Entry(spec.text(name), partial(build, **spec.options), identity, spec.text(name))


def gather(
    kind: str,
    given: Any,
    by_name: Callable[[Spec], list[Entry]],
    label_of: Callable[[Any], str],
) -> list[Entry]:
    """Return the entries for one item, a list of items, or a mapping from label to item."""
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        items = [(None, item) for item in (given if several else [given])]
    entries: dict[str, Entry] = {}
    for label, item in items:
        if isinstance(item, str):
            spec = parse(item)
            label = spec.label if label is None else label
            with refusing(item if spec.path else ""):
                found = [_file_entry(spec, spec.path)] if spec.path else by_name(spec)
        else:
            with refusing(f"The {kind} {label or label_of(item)!r} cannot be sent to a worker"):
                build = partial(_from_pickle, cloudpickle.dumps(item))
            found = [Entry(label_of(item), build, describe(item))]
        for entry in found:
            if label is not None:
                _check_label(label)
                entry = _relabel(entry, label if len(found) == 1 else f"{label}/{entry.label}")
            if entries.setdefault(entry.label, entry).identity != entry.identity:
                raise StudyError(
                    f"Two different {kind}s have the label {entry.label!r}: give each its own, "
                    "as label=name or as the keys of a dictionary."
                )
    if not entries:
        raise StudyError(f"{kind}s={given!r} is not allowed: a study needs at least one.")
    return list(entries.values())


def _check_label(label: Any) -> None:
    is_text = isinstance(label, str) and label.strip()
    if not is_text or any(unicodedata.category(char) in ("Cc", "Cs") for char in label):
        raise StudyError(f"The label {label!r} is not allowed: it must be one line of text.")


def _relabel(entry: Entry, label: str) -> Entry:
    return replace(entry, label=label, typed=entry.typed and f"{label}={entry.typed}")


def _file_entry(spec: Spec, path: str) -> Entry:
    file = UserFile.read(path)
    name = file.spelling(spec.name)
    entry = named_entry(spec, name, partial(_from_file, file, name))
    return replace(
        entry, identity=entry.identity | {CODE: file.code_digest(name)}, typed=spec.text()
    )


def _from_file(file: UserFile, name: str, /, **options: Any) -> Any:
    return _instance(file.get(name), options)


def _from_pickle(data: bytes) -> Any:
    return _instance(pickle.loads(data), {})


def _instance(thing: Any, options: dict[str, Any]) -> Any:
    """Call a class or a factory; copy an object. nevergrad's classes are built by the run."""
    is_factory = inspect.isclass(thing) or inspect.isroutine(thing) or isinstance(thing, partial)
    if is_factory and not hasattr(thing, "_internal_ask_candidate"):
        return thing(**options)
    if options:
        raise TypeError(f"options {options} are not allowed: only a class or a function takes them")
    return copy.deepcopy(thing)
