"""Reads the commands of a TOML file, and the files that they need."""

import os
import shutil
import stat
from pathlib import Path, PurePosixPath
from typing import Any

from meta_ext.simulators.programs.program import INPUT_FILE, CopiedFile
from meta_ext.simulators.programs.templates import PLACEHOLDER
from meta_ext.simulators.programs.toml_text import refuse_escapes

_MOST_BYTES, _MOST_STEPS = 500_000_000, 100


def words_in(given: dict[str, Any], key: str) -> list[str]:
    """Return a key's list of texts, or raise a ValueError."""
    return _words(given.get(key, []), key)


def _words(words: Any, key: str) -> list[str]:
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        raise ValueError(
            f'{key}={words!r} is not allowed: it must be a list of texts, as ["a", "b"].'
        )
    return words


def stays_inside(name: str) -> bool:
    """Return whether a path leads to a place in the folder from which it starts."""
    return not (Path(name).is_absolute() or ".." in Path(name).parts)


def copied(path: Path) -> CopiedFile:
    """Return a file with its content."""
    return CopiedFile(path.read_bytes(), path.stat().st_mode & 0o777)


def listed_files(given: dict[str, Any], key: str, home: Path) -> dict[str, CopiedFile]:
    """Return the files by their paths in the program's folder. One from elsewhere lies on top."""
    paths = {}
    for word in words_in(given, key):
        name = word.replace("\\", "/")
        source = home / name
        if not source.exists():
            refuse_escapes(word, key)
            raise ValueError(f"{key} names {word!r}, which is not in {str(home)!r}.")
        target = PurePosixPath(name if stays_inside(name) else source.resolve().name)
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
    return {name: copied(path) for name, path in paths.items()}


class Commands:
    """The steps as they are run. A file beside the TOML file that one names is added to `files`.

    :param results: The files from which outputs are read, which are never copied for that.
    """

    def __init__(
        self, given: dict[str, Any], home: Path, files: dict[str, CopiedFile], results: list[str]
    ) -> None:
        self._home, self._files, self._results = home, files, [*results, INPUT_FILE]
        self._search_path = given.get("env", {}).get("PATH")
        #: The files outside the folder that the steps name, by words for them.
        self.outside: dict[str, Path] = {}
        command = given.get("command", [])
        is_several = isinstance(command, list) and any(isinstance(step, list) for step in command)
        #: The steps as the user has typed them.
        self.typed = [_words(step, "command") for step in (command if is_several else [command])]
        if not all(self.typed) or len(self.typed) > _MOST_STEPS:
            raise ValueError(
                "The key command is missing or empty: give a list such as "
                f'["ngspice", "-b", "a.cir"], or a list of up to {_MOST_STEPS} such lists.'
            )
        self.steps = [self._step(words, number == 0) for number, words in enumerate(self.typed)]

    def _step(self, words: list[str], is_first: bool) -> list[str]:
        command = [self._word(word, index == 0) for index, word in enumerate(words)]
        program, files = str(PurePosixPath(command[0])), self._files
        if program in files:
            runs = bool(files[program].mode & stat.S_IXUSR)
        else:
            # An earlier step may build it.
            is_built = not is_first and words[0].startswith("./")
            runs = is_built or bool(shutil.which(command[0], path=self._search_path))
        if not (runs or PLACEHOLDER.search(program)):
            refuse_escapes(words[0], "command")
            raise ValueError(
                f"command begins with {words[0]!r}, which is no program on the PATH, and no "
                f"executable file in {str(self._home)!r}. "
                "Give each word of the command its own quotes."
            )
        return command

    def _word(self, word: str, is_program: bool) -> str:
        name, source = str(PurePosixPath(word)), self._home / word
        # pathlib would raise for a word that is too long for a path.
        if name in self._results or not os.path.isfile(source):  # noqa: PTH113
            return word
        if stays_inside(word):
            self._files.setdefault(name, copied(source))
            # As ./name, which pathlib would shorten to a name to be looked for on the PATH.
            return os.path.join(os.curdir, name) if is_program else word  # noqa: PTH118
        is_installed = is_program and self._home not in source.parents
        if not is_installed:
            self.outside[f"the file {word}"] = source
        return str(source.absolute())
