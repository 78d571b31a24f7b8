"""Reads the TOML file that defines a problem around a program."""

import io
import json
import math
import os
import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from meta_ext.simulators.definition import Definition, Model, no_model, read_space
from meta_ext.simulators.goals import read_limits, read_objectives
from meta_ext.simulators.match import read_match
from meta_ext.simulators.programs.commands import (
    Commands,
    copied,
    listed_files,
    stays_inside,
    words_in,
)
from meta_ext.simulators.programs.delivery import check_delivery
from meta_ext.simulators.programs.digests import digest_of_file, digest_of_texts
from meta_ext.simulators.programs.program import INPUT_FILE, CopiedFile, Program
from meta_ext.simulators.programs.reading.entries import Entries
from meta_ext.simulators.programs.templates import (
    LONGEST_NUMBER,
    Template,
    coarse_format,
    finest_digits,
)
from meta_ext.simulators.programs.toml_text import in_toml_words, parse
from meta_ext.simulators.programs.written import STDOUT_FILE
from meta_ext.simulators.variables import DesignSpace, check_keys, shortened

#: Formats are tried on so many designs, and on so many options of each choice.
_N_SAMPLES, _MOST_OPTIONS = 8, 100
#: A format may move a start or a bound by this share of it.
_NEGLIGIBLE_SHIFT = 0.01
#: The keys that stand for arguments of `solve`.
SETTINGS = (
    "evals",
    "workers",
    "timeout",
    "seed",
    "noisy",
    "expensive",
    "algorithm",
    "retries",
    "max_time",
    "same_model",
    "confirm",
    "known",
)
#: The name of the digest that a program has if any of its outputs takes all its places.
TAKEN_WHOLE = 'take = "all"'
#: How the names of the digests begin that only earlier releases stored.
FORMER_DIGESTS = "the file of the option "
_TABLES = ("variables", "limits", "match", "outputs", "env")
KEYS = (
    *("command", "templates", "files", "stdin", "fail_on", "output", "take"),
    *("minimize", "maximize", "rules", *_TABLES, *SETTINGS),
)
#: Under `[outputs]`, these are keys that have slipped down, and no expressions.
_NO_OUTPUTS = ("minimize", "maximize", "known", "stdin", "rules", "fail_on", "take")
#: Only a file up to this size is looked through for names.
_LARGEST_SCRIPT = 5_000_000


def read_program_file(path: str | os.PathLike[str], with_program: bool = True) -> Definition:
    """Return the definition, or raise a ValueError that names the key at fault.

    :param with_program: False reads only the problem, whose designs someone else evaluates.
    """
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise ValueError(f"There is no file {str(path)!r}.")
    given = parse(file)
    try:
        definition = _problem(given, file)
        if with_program:
            definition = _with_program(definition, given, file)
        return definition.with_rules(words_in(given, "rules"))
    except ValueError as error:
        raise ValueError(in_toml_words(str(error))) from None


def _problem(given: dict[str, Any], file: Path) -> Definition:
    check_keys(file.name, given, KEYS)
    _refuse_keys_below_a_table(given)
    space = read_space(given.get("variables"), LONGEST_NUMBER)
    _refuse_pairs(given["variables"])
    limits = read_limits(given.get("limits", {}))
    match = read_match(given.get("match"), file.parent)
    objectives = match.objectives(read_objectives(given.get("minimize"), given.get("maximize")))
    if not objectives:
        raise ValueError("The key minimize or maximize is missing, or for a fit the table match.")
    settings = {key: given[key] for key in SETTINGS if key in given}
    if isinstance(settings.get("known"), str):
        settings["known"] = file.parent / settings["known"].replace("\\", "/")
    return Definition(space, Model(no_model, space), objectives, limits, match, settings=settings)


def _with_program(problem: Definition, given: dict[str, Any], file: Path) -> Definition:
    space, wanted = problem.space, problem.wanted
    home, env, results = file.parent, _env(given), _result_files(given)
    templates = listed_files(given, "templates", home)
    files = listed_files(given, "files", home) | templates
    commands = Commands(given, home, files, results)
    stdin = _stdin(given, home, files, len(commands.steps))
    scripts = _scripts(commands, files)

    def is_mentioned(name: str) -> bool:
        return name in wanted or bool(re.search(rf"(?<![a-z_]){name}\b", scripts, re.IGNORECASE))

    program = Program(
        steps=[
            [Template(word, "command", space.names) for word in step] for step in commands.steps
        ],
        files=files,
        templates={n: Template(f.text, n, space.names) for n, f in templates.items()},
        stdin=stdin,
        env={name: Template(text, f"env.{name}", space.names) for name, text in env.items()},
        fail_on=_fail_on(given),
        output=str(PurePosixPath(given.get("output") or STDOUT_FILE)),
        entries=Entries(
            given.get("outputs", {}), given.get("take"), wanted, space.names, is_mentioned
        ),
        space=space,
        objectives=() if problem.match else problem.objectives,
        limits=problem.limits,
    )
    program.space = space = _with_digits(space, program.all_templates)
    for template in program.all_templates:
        template.check(space.values(space.start() or space.middle()))
    _check_formats(space, program.all_templates)
    return replace(
        problem,
        space=space,
        model=program,
        digests=_digests(given, commands, program),
        check_setup=partial(check_delivery, program, INPUT_FILE in f"{scripts} {stdin}", file),
    )


def _check_formats(space: DesignSpace, templates: Iterable[Template]) -> None:
    samples = [space.values(space.design(x)) for x in space.fixed_sample(_N_SAMPLES)]
    choices = [variable for variable in space.variables if variable.options]
    for k in range(min(max((len(each.options) for each in choices), default=0), _MOST_OPTIONS)):
        samples.append(samples[0] | {v.name: v.options[k % len(v.options)] for v in choices})
    if fault := coarse_format(templates, samples):
        raise ValueError(fault)
    for each in (variable for variable in space.variables if variable.step):
        ends = [each.low, each.low + each.step, each.high - each.step, each.high]
        if not all(each.can_be(shortened(x, each, LONGEST_NUMBER)) for x in ends):
            raise ValueError(
                f"variables.{each.name}.step={each.step!r} is not allowed with its format, which "
                "cannot show those values: give that more digits."
            )
    # The designs are rounded before they are evaluated, so this only narrows the search.
    if narrowing := _cut_by_a_format(space):
        warnings.warn(narrowing, stacklevel=2)


def _cut_by_a_format(space: DesignSpace) -> str:
    """Return a warning if rounding to a variable's format moves its start or one of its bounds."""
    for variable in (each for each in space.variables if each.digits):
        for key, value in {
            "start": variable.start,
            "min": variable.low,
            "max": variable.high,
        }.items():
            if value is None:
                continue
            written = shortened(value, variable, LONGEST_NUMBER)
            if not math.isclose(written, value, rel_tol=_NEGLIGIBLE_SHIFT):
                return (
                    f"variables.{variable.name}.{key} = {value:g} becomes {written:g}, as its "
                    "format shows nothing nearer within the bounds. Give the format more digits."
                )
    return ""


def _refuse_keys_below_a_table(given: dict[str, Any]) -> None:
    for table in _TABLES:
        for key, value in given[table].items() if isinstance(given.get(table), dict) else ():
            is_entry = isinstance(value, dict) or (
                table == "variables" and _are_options(key, value)
            )
            is_formula = table == "outputs" and key not in _NO_OUTPUTS
            if key in KEYS and not is_entry and not (is_formula and isinstance(value, str)):
                raise ValueError(
                    f"The key {key} stands below [{table}], and so is part of that table: move it "
                    "above the first [heading]."
                )


def _are_options(key: str, value: Any) -> bool:
    """Return whether a list under [variables] is a choice, and no key that has slipped down."""
    if not isinstance(value, list) or key == "fail_on":
        return False
    return not (key == "rules" and any(re.search("[<>=]", str(each)) for each in value))


def _refuse_pairs(variables: dict[str, Any]) -> None:
    """Refuse a list of two numbers, which may mean bounds as well as options."""
    for name, given in variables.items():
        if isinstance(given, list) and [type(x) in (int, float) for x in given] == [True, True]:
            raise ValueError(
                f"variables.{name}={given} is not allowed: write {{ min = {given[0]}, max = "
                f"{given[1]} }} for a range, or {{ choices = {given} }} for these two values."
            )


def _env(given: dict[str, Any]) -> dict[str, str]:
    env = given.get("env", {})
    if not isinstance(env, dict) or not all(type(v) in (str, int, float) for v in env.values()):
        raise ValueError(
            f'env={env!r} is not allowed: it must be a table such as {{ NAME = "1" }}.'
        )
    return {name: str(value) for name, value in env.items()}


def _fail_on(given: dict[str, Any]) -> list[str]:
    texts = words_in(given, "fail_on")
    if not all(map(str.strip, texts)):
        raise ValueError(f"fail_on={texts!r} is not allowed: an empty text would fail everything.")
    return texts


def _result_files(given: dict[str, Any]) -> list[str]:
    """Return the files from which outputs are read, or refuse one outside the program's folder."""
    named = {"output": given.get("output")}
    for name, entry in given["outputs"].items() if isinstance(given.get("outputs"), dict) else ():
        named[f"outputs.{name}.file"] = entry.get("file") if isinstance(entry, dict) else None
    for key, name in named.items():
        if name is not None and not (
            isinstance(name, str) and stays_inside(name.replace("\\", "/"))
        ):
            raise ValueError(
                f"{key}={name!r} is not allowed: it must name a file in the program's folder."
            )
    return [str(PurePosixPath(name)) for name in named.values() if name]


def _stdin(
    given: dict[str, Any], home: Path, files: dict[str, CopiedFile], n_steps: int
) -> str | None:
    """Return the file of `stdin`, and add it to `files` if it lies beside the TOML file."""
    if (word := given.get("stdin")) is None:
        return None
    if isinstance(word, str) and stays_inside(name := str(PurePosixPath(word.replace("\\", "/")))):
        if name not in files and (home / name).is_file():
            files[name] = copied(home / name)
        # An earlier step may write it.
        if name in (*files, INPUT_FILE) or n_steps > 1:
            return name
    raise ValueError(f"stdin={word!r} is not allowed: it must name a file in {str(home)!r}.")


def _scripts(commands: Commands, files: dict[str, CopiedFile]) -> str:
    """Return the text of the commands and their files, in which the program's names must stand."""
    outside = [path for path in commands.outside.values() if path.stat().st_size < _LARGEST_SCRIPT]
    small = [file for file in files.values() if len(file.data) < _LARGEST_SCRIPT]
    texts = [
        file.data.decode("latin-1").replace("\0", "") for file in (*small, *map(copied, outside))
    ]
    # A name may follow the escape of a line end.
    return "\n".join([*(word for step in commands.steps for word in step), *texts]).replace(
        "\\n", " "
    )


def _with_digits(space: DesignSpace, templates: Iterable[Template]) -> DesignSpace:
    """Return the space whose designs have only the digits that reach the program."""
    variables = [replace(each, digits=finest_digits(each, templates)) for each in space.variables]
    return DesignSpace(variables, space.longest)


def _digests(given: dict[str, Any], commands: Commands, program: Program) -> dict[str, str]:
    first, *later = commands.typed
    digests = {
        "the command": digest_of_texts(
            [*first, *(word for step in later for word in (None, *step))]
        ),
        "the output": digest_of_texts([given.get("output")]),
    }
    further = {f"the command's {key}": given.get(key) for key in ("stdin", "env", "fail_on")}
    # `take = "last"` and `until` only settle what earlier releases chose by themselves.
    for name, entry in given.get("outputs", {}).items():
        if isinstance(entry, dict):
            entry = {key: value for key, value in entry.items() if key not in ("take", "until")}
        further[f"the output {name}"] = entry
    readers = program.entries.readers
    further[TAKEN_WHOLE] = any(reader.take == "all" for reader in readers.values())
    for name, value in further.items():
        if value:
            digests[name] = digest_of_texts([json.dumps(value, sort_keys=True)])
    for name, file in program.files.items():
        if name in program.templates:
            # Without regard to line ends, which an editor or git may change on their own.
            digests[f"the template {name}"] = digest_of_texts(["\n".join(file.text.splitlines())])
        else:
            digests[f"the file {name}"] = digest_of_file(io.BytesIO(file.data))
    for name, source in commands.outside.items():
        with source.open("rb") as stream:
            digests[name] = digest_of_file(stream)
    return digests
