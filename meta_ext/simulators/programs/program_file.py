"""Reads the TOML file that defines a problem around a program."""

import io
import os
import re
import shutil
import stat
import sys
from pathlib import Path, PurePosixPath
from typing import Any

from meta_ext.core.names import describe_unknown
from meta_ext.simulators.decoding import encoding_of
from meta_ext.simulators.definition import Definition, read_space
from meta_ext.simulators.goals import read_limits, read_objectives
from meta_ext.simulators.programs.digests import digest_of_file, digest_of_texts
from meta_ext.simulators.programs.program import (
    INPUT_FILE,
    LONGEST_NUMBER,
    PLACEHOLDER,
    CopiedFile,
    Program,
)
from meta_ext.simulators.variables import check_keys

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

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
)
KEYS = (
    "command",
    "templates",
    "files",
    "output",
    "minimize",
    "maximize",
    "variables",
    "limits",
    *SETTINGS,
)
#: How the name of a digest begins, if its file is named as in `--deck=/models/wing.inp`.
FILE_OF_OPTION = "the file of the option "
#: An option that is named so gives a file that the program writes.
_WRITTEN = re.compile(r"(?<![a-z])(?:log|out|err|result|report|te?mp|cache|o$)", re.IGNORECASE)
_MOST_BYTES = 500_000_000


def read_program_file(path: str | os.PathLike[str]) -> Definition:
    """Return the definition, or raise a ValueError that names the key at fault."""
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise ValueError(f"There is no file {str(path)!r}.")
    given = _parse(file)
    check_keys(file.name, given, KEYS)
    space = read_space(given.get("variables"), LONGEST_NUMBER)
    _refuse_pairs(given["variables"])
    limits = read_limits(given.get("limits", {}))
    objectives = read_objectives(given.get("minimize"), given.get("maximize"))
    if not objectives:
        raise ValueError("The key minimize or maximize is missing: it names an output.")
    output = given.get("output")
    if output is not None and not (isinstance(output, str) and _stays_inside(output)):
        raise ValueError(
            f"output={output!r} is not allowed: it must name a file in the program's folder."
        )
    files = _files(given, "files", file.parent) | _files(given, "templates", file.parent)
    command, outside = _command(given, file.parent, files)
    texts = {"command": "\n".join(command)}
    texts |= {name: copied.text for name, copied in files.items() if copied.is_template}
    for where, text in texts.items():
        for name in PLACEHOLDER.findall(text):
            if name not in space.names:
                raise ValueError(f"{where}: {describe_unknown('variable', name, space.names)}")
    digests = {
        "the command": digest_of_texts(given["command"]),
        "the output": digest_of_texts([output]),
    }
    for name, copied in files.items():
        if copied.is_template:
            # Without regard to line ends, which an editor or git may change on their own.
            digests[f"the template {name}"] = digest_of_texts(["\n".join(copied.text.splitlines())])
        else:
            digests[f"the file {name}"] = digest_of_file(io.BytesIO(copied.data))
    for name, source in outside.items():
        with source.open("rb") as stream:
            digests[name] = digest_of_file(stream)
    settings = {key: given[key] for key in SETTINGS if key in given}
    program = Program(command, files, output, space, objectives, limits)
    return Definition(space, program, objectives, limits, digests=digests, settings=settings)


def _refuse_pairs(variables: dict[str, Any]) -> None:
    """Refuse a list of two numbers, which may mean bounds as well as options."""
    for name, given in variables.items():
        if isinstance(given, list) and [type(x) in (int, float) for x in given] == [True, True]:
            raise ValueError(
                f"variables.{name}={given} is not allowed: write {{ min = {given[0]}, max = "
                f"{given[1]} }} for a range, or {{ choices = {given} }} for these two values."
            )


def _parse(file: Path) -> dict[str, Any]:
    data = file.read_bytes()
    try:
        text = data.decode(encoding_of(data))
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} of {file.name} is not UTF-8 text: save it as UTF-8."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{file.name} is not valid TOML: {error}.") from None


def _words(given: dict[str, Any], key: str) -> list[str]:
    words = given.get(key, [])
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        raise ValueError(
            f'{key}={words!r} is not allowed: it must be a list of texts, as ["a", "b"].'
        )
    return words


def _stays_inside(name: str) -> bool:
    return not (Path(name).is_absolute() or ".." in Path(name).parts)


def _copied(path: Path, is_template: bool = False) -> CopiedFile:
    return CopiedFile(path.read_bytes(), path.stat().st_mode & 0o777, is_template)


def _files(given: dict[str, Any], key: str, home: Path) -> dict[str, CopiedFile]:
    """Return the files by their paths in the program's folder. One from elsewhere lies on top."""
    paths = {}
    for word in _words(given, key):
        name = word.replace("\\", "/")
        source = home / name
        if not source.exists():
            raise ValueError(f"{key} names {word!r}, which is not in {str(home)!r}.")
        target = PurePosixPath(name if _stays_inside(name) else source.resolve().name)
        inside = sorted(source.rglob("*")) if source.is_dir() else [source]
        # The folder of a run is no part of the model.
        runs = {path.parent for path in inside if path.name == "evaluations.sqlite"} - {source}
        for path in inside:
            if path.is_file() and runs.isdisjoint(path.parents):
                paths[str(target / path.relative_to(source).as_posix())] = path
    if sum(path.stat().st_size for path in paths.values()) > _MOST_BYTES:
        raise ValueError(
            f"{key}={given[key]!r} is not allowed: at most {_MOST_BYTES // 10**6} MB are copied. "
            "Let the program read larger files by their full paths."
        )
    return {name: _copied(path, key == "templates") for name, path in paths.items()}


def _command(
    given: dict[str, Any], home: Path, files: dict[str, CopiedFile]
) -> tuple[list[str], dict[str, Path]]:
    """Return the command, and the files outside its folder that it names, by words for them.

    A file beside the TOML file that the command names is added to `files`.
    """
    command, outside = list(_words(given, "command")), {}
    if not command:
        raise ValueError(
            'The key command is missing: give a list such as ["ngspice", "-b", "a.cir"].'
        )
    for index, word in enumerate(command):
        name, source = str(PurePosixPath(word)), home / word
        option, _, value = word.partition("=")
        is_input = Path(value).is_absolute() and not _WRITTEN.search(option)
        if is_input and os.path.isfile(value):  # noqa: PTH113
            outside[f"{FILE_OF_OPTION}{option}={value}"] = Path(value)
        if name in (given.get("output"), INPUT_FILE) or not os.path.isfile(source):  # noqa: PTH113
            continue
        is_program = index == 0
        if _stays_inside(word):
            files.setdefault(name, _copied(source))
            if is_program:
                # As ./name, which pathlib would shorten to a name to be looked for on the PATH.
                command[index] = os.path.join(os.curdir, name)  # noqa: PTH118
        else:
            command[index] = str(source.absolute())
            is_installed = is_program and home not in source.parents
            if not is_installed:
                outside[f"the file {word}"] = source
    program = str(PurePosixPath(command[0]))
    runs = files[program].mode & stat.S_IXUSR if program in files else shutil.which(command[0])
    if not (runs or PLACEHOLDER.search(program)):
        raise ValueError(
            f"command begins with {given['command'][0]!r}, which is no program on the PATH, and "
            f"no executable file in {str(home)!r}. Give each word of the command its own quotes."
        )
    return command, outside
