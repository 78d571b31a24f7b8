"""Evaluates a design by running a program in a fresh folder, with no shell."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from meta_ext.processes import end_families, kill_group, new_mark
from meta_ext.simulators.decoding import decode, encoding_of
from meta_ext.simulators.definition import Model
from meta_ext.simulators.goals import Limit, Objective
from meta_ext.simulators.outputs import (
    EvaluationFailed,
    TooManyOutputs,
    checked_outputs,
    wanted_names,
)
from meta_ext.simulators.programs.printed import read_outputs
from meta_ext.simulators.variables import Design, DesignSpace

PLACEHOLDER = re.compile(r"\{\{[ \t]*([^{}\n]*?)[ \t]*\}\}")
INPUT_FILE = "input.json"
STDOUT_FILE = "stdout.txt"
_STDERR_FILE = "stderr.txt"
#: The most characters of a real number. Programs such as CalculiX read no more, and say nothing.
LONGEST_NUMBER = 20
#: A failure's message has this many of the last characters that the program printed to each stream.
_MOST_QUOTED = 1000
#: An output file that is also an input is made this many seconds older, so that any write shows.
_BACKDATING = 3600
#: Of a longer output, only this many bytes at its end are read.
_MOST_OUTPUT = 20_000_000


class CopiedFile(NamedTuple):
    """A file's content travels with the program, so that every evaluation gets the same."""

    data: bytes
    mode: int
    is_template: bool

    @property
    def text(self) -> str:
        """A template's text. Bytes of an unknown code page pass through it unchanged."""
        return self.data.decode(encoding_of(self.data), errors="surrogateescape")


class Program(Model):
    """A command with its files, by their paths in the folder of an evaluation."""

    needs_folder = True

    def __init__(
        self,
        command: Sequence[str],
        files: Mapping[str, CopiedFile],
        output: str | None,
        space: DesignSpace,
        objectives: Sequence[Objective],
        limits: Sequence[Limit],
    ) -> None:
        self.command, self.files, self.output = command, files, output
        self.space, self.objectives, self.limits = space, objectives, limits

    def __call__(
        self, design: Design, folder: Path | None, timeout: float | None
    ) -> dict[str, Any]:
        """Run the program in `folder`; in a temporary one if that is None or on another machine."""
        if folder is None or not folder.parent.is_dir():
            with TemporaryDirectory() as scratch:
                return self(design, Path(scratch, "design"), timeout)
        self.prepare(design, folder)
        output = folder / (self.output or STDOUT_FILE)
        copied = _backdated(output) if self.output else None
        try:
            self._run(design, folder, timeout)
            wanted = wanted_names(self.objectives, self.limits)
            printed = read_outputs(_written(output, copied), wanted)
            self._refuse_truth_values(printed)
            return checked_outputs(printed, self.objectives, self.limits)
        except TooManyOutputs:
            raise
        except EvaluationFailed as failure:
            raise EvaluationFailed(_with_last_lines(failure, folder)) from None

    def _refuse_truth_values(self, printed: dict[str, Any]) -> None:
        """Fail if JSON has `false`, as for no result, where 0 would pass for a fine value."""
        # A limit that tells 0 from 1 may well be on a flag.
        quantities = [name for name, _ in self.objectives] + [
            limit.name
            for limit in self.limits
            if limit.has_ends and (limit.low <= 0 <= limit.high) == (limit.low <= 1 <= limit.high)
        ]
        for name in quantities:
            if isinstance(value := printed.get(name), bool):
                raise EvaluationFailed(f"The output {name!r} is {json.dumps(value)}, not a number")

    def input_for(self, design: Design) -> bytes:
        """Return what the input file holds for a design."""
        return json.dumps(self.space.values(design), default=str).encode()

    def prepare(self, design: Design, folder: Path) -> None:
        """Make a folder with all that the program gets for a design."""
        values = self.space.values(design)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        (folder / INPUT_FILE).write_bytes(self.input_for(design))
        for name, file in self.files.items():
            path, data = folder / name, file.data
            if self.output and path == folder / self.output and not file.is_template:
                # It holds the results of a run by hand.
                continue
            if file.is_template:
                data = _filled(file.text, values).encode(
                    encoding_of(data), errors="surrogateescape"
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(file.mode | 0o600)

    def _run(self, design: Design, folder: Path, timeout: float | None) -> None:
        """Run the program to its end. With a timeout, it gets a group of processes of its own."""
        values, mark = self.space.values(design), new_mark()
        command = [_filled(word, values) for word in self.command]
        if not Path(command[0]).is_absolute() and Path(command[0]).name != command[0]:
            # Windows would look for it in the caller's folder.
            command[0] = str(folder.absolute() / command[0])
        with (folder / STDOUT_FILE).open("wb") as out, (folder / _STDERR_FILE).open("wb") as err:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | mark,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=bool(timeout),
            )
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise EvaluationFailed(timed_out(timeout)) from None
        finally:
            if process.poll() is None:
                end_families([(process.pid, mark)])
                process.kill()
                process.wait()
            if timeout:
                kill_group(process.pid)
        if status:
            raise _BadStatus(
                f"The program was ended by signal {-status}"
                if status < 0
                else f"The program ended with status {status}"
            )


class _BadStatus(EvaluationFailed):
    """A failure that the program itself has reported."""


class _Copied(NamedTuple):
    """The output file as it was before the program ran."""

    data: bytes
    modified: int


def _backdated(file: Path) -> _Copied | None:
    if not file.is_file():
        return None
    earlier = file.stat().st_mtime - _BACKDATING
    os.utime(file, (earlier, earlier))
    return _Copied(file.read_bytes(), file.stat().st_mtime_ns)


def _written(file: Path, copied: _Copied | None) -> str:
    """Return what the program has written of a file."""
    if not file.is_file() or (copied and file.stat().st_mtime_ns == copied.modified):
        raise EvaluationFailed(f"The program wrote no file {file.name!r}")
    start = 0
    if copied and file.stat().st_size > len(copied.data):
        with file.open("rb") as stream:
            # It may have added to the old results.
            start = len(copied.data) if stream.read(len(copied.data)) == copied.data else 0
    return _end_of(file, start)


def _with_last_lines(failure: EvaluationFailed, folder: Path) -> str:
    """Return a failure with the program's last line, and below that the end of what it printed."""
    files = [folder / name for name in (STDOUT_FILE, _STDERR_FILE)]
    ends = [_end_of(file).strip()[-_MOST_QUOTED:] for file in files if file.is_file()]
    said = "\n".join(filter(None, ends))
    if not said:
        return str(failure)
    last_line = said.rpartition("\n")[2].strip()
    link = ":" if isinstance(failure, _BadStatus) else ". The program's last line was:"
    return f"{failure}{link} {last_line}" + (f"\n{said}" if "\n" in said else "")


def _filled(text: str, values: dict[str, Any]) -> str:
    return PLACEHOLDER.sub(lambda found: str(values[found[1]]), text)


def _end_of(file: Path, start: int = 0) -> str:
    """Return a file's text from a byte on, but only the whole lines of its last part."""
    # At a multiple of four, so as to cut no character of UTF-16 or UTF-32 in half.
    cut = max(file.stat().st_size - _MOST_OUTPUT, 0) // 4 * 4
    with file.open("rb") as stream:
        stream.seek(max(cut, start))
        text = decode(stream.read())
    return text.partition("\n")[2] if cut > start else text


def timed_out(timeout: float | None) -> str:
    """Return the error of an evaluation that took too long."""
    return f"Timeout: no result after {timeout:g} s"
