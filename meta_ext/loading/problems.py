"""Loads the problems that a user names or passes: ours, pymoo's, whole suites, and files."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from pymoo.core.problem import Problem
from pymoo.problems import get_problem as get_pymoo_problem

from meta_ext.core.names import describe_unknown, resolve
from meta_ext.errors import StudyError, refusing
from meta_ext.limits import MAX_VARIABLES
from meta_ext.loading.definitions import function_definition, identity_of
from meta_ext.loading.entry import Entry
from meta_ext.loading.problem_facts import facts_of
from meta_ext.loading.resolve import (
    file_entry,
    from_file,
    instance,
    named_entry,
    only_name,
    required_arguments,
    resolve_entries,
)
from meta_ext.loading.typed_name import Spec
from meta_ext.loading.user_file import UserFile
from meta_ext.problems import get_problem, get_suite, problem_names, suite_names
from meta_ext.problems.contests import CONTESTS, ContestProblem
from meta_ext.problems.published_designs import DESIGN_SUITE, published_designs
from meta_ext.problems.suites import PAPER_SUITES, get_row, is_scalable
from meta_ext.simulators.definition import DefinedProblem, try_out
from meta_ext.simulators.programs.program_file import read_program_file
from meta_ext.simulators.variables import check_keys

PYMOO_PREFIX = "pymoo:"
#: pymoo's problems with one objective, and then those with several. It has no list of its own.
PYMOO_PROBLEMS = [
    "ackley", "cantilevered_beam", "griewank", "himmelblau", "pressure_vessel",
    "rastrigin", "rosenbrock", "schwefel", "sphere", "zakharov",
    *(f"g{number}" for number in range(1, 25)),
    "bnh", "osy", "tnk", "truss2d", "welded_beam", "zdt1", "zdt2", "zdt3", "zdt4", "zdt6",
    *(f"dtlz{number}" for number in range(1, 8)),
    *(f"mw{number}" for number in range(1, 15)),
]  # fmt: skip
#: The arguments of `solve` that a Python file may define beside its function.
_IN_A_FILE = ("variables", "bounds", "constraints", "integrality", "minimize", "maximize", "limits")
_BENCHMARK_OPTIONS = ["n_var", "shift", "rotate"]


def problem_entries(given: Any) -> list[Entry]:
    """Return checked entries for names, suites, files, objects, or a mapping with labels."""
    entries = resolve_entries("problem", given, _from_text, _label_of)
    for entry in entries:
        with refusing(entry.label):
            problem = entry.build()
            if not isinstance(problem, Problem):
                raise StudyError(
                    f"The problem {entry.label!r} is a {type(problem).__name__}: it must be a "
                    "pymoo Problem."
                )
            MAX_VARIABLES.check("n_var", problem.n_var)
            entry.facts.update(facts_of(problem))
    return entries


def pymoo_names() -> list[str]:
    """Return pymoo's problems, with a prefix where one of ours has the same name."""
    ours = problem_names()
    return [PYMOO_PREFIX + name if name in ours else name for name in PYMOO_PROBLEMS]


def _label_of(problem: Any) -> str:
    if isinstance(problem, Problem) and callable(problem.name):
        return str(problem.name())
    return getattr(problem, "__name__", type(problem).__name__)


def _from_text(spec: Spec) -> list[Entry]:
    if "n_var" in spec.options:
        MAX_VARIABLES.check("n_var", spec.options["n_var"])
    if not spec.path:
        return _by_name(spec)
    if spec.path.endswith(".toml"):
        _check_options(spec, [])
        definition, path = read_program_file(spec.path), Path(spec.path).resolve()
        places: dict[str, Any] = {}
        build, identity = partial(DefinedProblem, definition, places), identity_of(definition)
        first = partial(try_out, definition, places)
        return [
            Entry(
                path.stem,
                build,
                identity,
                spec.text(),
                origin=str(path),
                is_own=True,
                try_out=first,
            )
        ]
    return _from_python_file(spec, UserFile.read(spec.path))


def _by_name(spec: Spec) -> list[Entry]:
    suites = [*suite_names(), DESIGN_SUITE, *CONTESTS]
    rows = [row for suite in suites for row in _rows(suite)] if "/" in spec.name else []
    prefixed = [PYMOO_PREFIX + name for name in PYMOO_PROBLEMS]
    name = resolve(
        "problem", spec.name, [*problem_names(), *suites, *PYMOO_PROBLEMS, *prefixed, *rows]
    )
    if name in problem_names():
        _check_options(spec, _BENCHMARK_OPTIONS)
        return [named_entry(spec, name, partial(get_problem, name))]
    if name in suites:
        entries = [entry for row in _rows(name) for entry in _by_name(_for_row(spec, row))]
        whole = spec.text(name) if spec.label is None else f"{spec.label}={spec.text(name)}"
        return [replace(entry, facts={"suite": whole}) for entry in entries]
    if name in published_designs():
        _check_options(spec, [])
        return [named_entry(spec, name, published_designs()[name].problem)]
    if name in rows:
        suite, label = name.split("/")
        if suite in CONTESTS:
            _check_options(spec, ["n_var", "instance"] if suite == "bbob" else ["n_var"])
            return [named_entry(spec, name, partial(ContestProblem, suite, int(label[1:])))]
        _check_options(spec, _BENCHMARK_OPTIONS)
        return [named_entry(spec, name, partial(get_row, suite, label))]
    name = name.removeprefix(PYMOO_PREFIX)
    parameters = inspect.signature(type(get_pymoo_problem(name))).parameters
    _check_options(spec, [key for key in parameters if key != "kwargs"])
    shown = pymoo_names()[PYMOO_PROBLEMS.index(name)]
    return [named_entry(spec, shown, partial(get_pymoo_problem, name))]


@cache
def _rows(suite: str) -> list[str]:
    if suite in CONTESTS:
        return [f"{suite}/F{number}" for number in CONTESTS[suite].functions]
    if suite == DESIGN_SUITE:
        return list(published_designs())
    problems = get_suite(suite)
    return [f"{suite}/{label}" if problems.published else label for label in problems]


def _for_row(spec: Spec, row: str) -> Spec:
    """Return a suite's spec for one of its rows. A function of fixed size keeps that size."""
    suite, _, label = row.partition("/")
    options = dict(spec.options)
    if label and suite in PAPER_SUITES and not is_scalable(suite, label):
        options.pop("n_var", None)
    return spec._replace(name=row, options=options)


def _check_options(spec: Spec, known: list[str]) -> None:
    for key in spec.options:
        if key not in known:
            raise StudyError(f"{spec.text()}: {describe_unknown('option', key, known or ['none'])}")


def _from_python_file(spec: Spec, file: UserFile) -> list[Entry]:
    """Return the entry for a name in a file; for a list or a dictionary, one for each item."""
    name, _, chosen = spec.name.removesuffix("]").partition("[")
    name = file.spelling(name) if name else only_name("problem", file, _problems_in(file))
    spec = spec._replace(name=name)
    if set(required_arguments(file.get(name))) - set(spec.options):
        return [file_entry(spec, file, partial(_function_from_file, file, name))]
    built = from_file(file, name, **spec.options)
    if not isinstance(built, list | tuple | Mapping):
        return [file_entry(spec, file, partial(from_file, file, name))]
    if isinstance(built, Mapping):
        items = dict(built)
        labels = {key: str(key) for key in items}
    else:
        items = dict(enumerate(built))
        labels = {key: _label_of(item) for key, item in items.items()}
    distinct = len(set(labels.values())) == len(labels)
    if chosen:
        resolve(f"item of {name}", chosen, map(str, items))
    entries = []
    for key in items:
        if chosen and str(key) != chosen:
            continue
        item = spec._replace(name=f"{name}[{key}]")
        entry = file_entry(item, file, partial(_item_from_file, file, name, key))
        entries.append(replace(entry, label=item.text(labels[key])) if distinct else entry)
    return entries


def _function_from_file(file: UserFile, name: str, /, **options: Any) -> Problem:
    """Return the problem around a function, with the arguments that `solve` would get.

    They are the typed options, or else the function's attributes or the file's names.
    """
    function, given = file.get(name), {}
    for place in (file.names(), getattr(function, "__dict__", {}), options):
        for word in _IN_A_FILE:
            # A file may have imported a function called minimize.
            if word in place and not callable(place[word]):
                given["bounds" if word == "variables" else word] = place[word]
    check_keys(name, options, _IN_A_FILE)
    if "bounds" not in given:
        raise StudyError(
            f"The function {name} needs bounds or variables, as for solve: define that name in "
            f"the file, or write {name}(bounds=[(0, 1), (0, 1)])."
        )
    return DefinedProblem(function_definition(function, **given))


def _item_from_file(file: UserFile, name: str, key: Any, /, **options: Any) -> Any:
    return instance(from_file(file, name, **options)[key], {})


def _problems_in(file: UserFile) -> list[str]:
    """Return the file's problems: objects, lists and its own classes, or else its functions."""

    def holds_problems(thing: Any) -> bool:
        if isinstance(thing, Mapping):
            thing = list(thing.values())
        if isinstance(thing, list | tuple):
            return len(thing) > 0 and all(isinstance(item, Problem) for item in thing)
        return isinstance(thing, Problem)

    names = file.names()
    objects = [name for name, thing in names.items() if holds_problems(thing)]
    used = {type(names[name]) for name in objects}
    classes = [
        name
        for name, thing in names.items()
        if inspect.isclass(thing) and issubclass(thing, Problem) and file.defines(thing)
        if thing not in used
    ]
    if objects or classes:
        return objects + classes
    if "bounds" not in names and "variables" not in names:
        return []
    return [
        name for name, thing in names.items() if file.defines(thing) and required_arguments(thing)
    ]
