"""Evaluates a design by running a program's steps in a fresh folder, with no shell."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from meta_ext.processes import end_families, kill_group, new_mark
from meta_ext.simulators.decoding import encoding_of
from meta_ext.simulators.definition import Model
from meta_ext.simulators.goals import Limit, Objective
from meta_ext.simulators.outputs import (
    EvaluationFailed,
    TooManyOutputs,
    checked_outputs,
    wanted_names,
)
from meta_ext.simulators.programs.places.base import Reading
from meta_ext.simulators.programs.printed import Printed
from meta_ext.simulators.programs.sources import Sources
from meta_ext.simulators.programs.templates import Template
from meta_ext.simulators.programs.written import STDERR_FILE, STDOUT_FILE, Written
from meta_ext.simulators.variables import Design, DesignSpace

INPUT_FILE = "input.json"
#: The user is told so many of the doubts about a program.
MOST_DOUBTS = 5


class CopiedFile(NamedTuple):
    """A file's content travels with the program, so that every evaluation gets the same."""

    data: bytes
    mode: int
    is_template: bool

    @property
    def text(self) -> str:
        """A template's text. Bytes of an unknown code page pass through it unchanged."""
        return self.data.decode(encoding_of(self.data), errors="surrogateescape")


class Step(NamedTuple):
    """How one step has gone. Without a status, it was ended."""

    command: list[str]
    status: int | None
    seconds: float


@dataclass
class Course:
    """What has happened in one evaluation."""

    #: Whether `readings` should also have the printed outputs, whose lines take time to find.
    is_shown: bool = False
    steps: list[Step] = field(default_factory=list)
    #: By the name of an output, its value and where that came from.
    readings: dict[str, Reading] = field(default_factory=dict)
    #: Warnings of what may be wrong, although the evaluation has worked.
    doubts: list[str] = field(default_factory=list)
    #: By the name of each wanted `name = number`, the words before it.
    words: dict[str, str] = field(default_factory=dict)


class _BadStatus(EvaluationFailed):
    """A failure that the program itself has reported."""


@dataclass
class Program(Model):
    """Commands with their files, by their paths in the folder of an evaluation."""

    needs_folder = True

    steps: Sequence[Sequence[Template]]
    files: Mapping[str, CopiedFile]
    templates: Mapping[str, Template]
    #: The file that the last step reads as its input.
    stdin: str | None
    env: Mapping[str, Template]
    fail_on: Sequence[str]
    #: The file of the outputs that name no other, if that is not what is printed.
    output: str | None
    sources: Sources
    space: DesignSpace
    objectives: Sequence[Objective]
    limits: Sequence[Limit]
    #: Whether its command or one of its files names the input file.
    reads_input: bool

    def __call__(
        self,
        design: Design,
        folder: Path | None,
        timeout: float | None,
        course: Course | None = None,
    ) -> dict[str, Any]:
        """Run the program in `folder`; in a temporary one if that is None or on another machine."""
        if folder is None or not folder.parent.is_dir():
            with TemporaryDirectory() as scratch:
                return self(design, Path(scratch, "design"), timeout, course)
        self.prepare(design, folder)
        written, values = Written(folder, self._output_files), self.space.values(design)
        before, course = self._stamps(folder), course or Course()
        try:
            self._run(values, folder, written, timeout, course)
            course.doubts += _doubts_about_copies(before, self._stamps(folder))
            outputs = self._read(values, written, course)
            self._refuse_truth_values(outputs)
            return checked_outputs(outputs, self.objectives, self.limits)
        except TooManyOutputs:
            raise
        except EvaluationFailed as failure:
            was_reported = isinstance(failure, _BadStatus)
            raise EvaluationFailed(written.with_last_lines(str(failure), was_reported)) from None

    @property
    def all_templates(self) -> list[Template]:
        """All that is filled in for a design."""
        words = [word for step in self.steps for word in step]
        return [*words, *self.env.values(), *self.templates.values()]

    @property
    def _output_files(self) -> list[str]:
        names = [self.output, *(source.file for source in self.sources.places)]
        return [Path(name).as_posix() for name in names if name]

    def _stamps(self, folder: Path) -> dict[str, tuple[int, int]]:
        """Return the time and size of each copied file that is no template, and no cache."""
        paths = {
            name: folder / name
            for name, file in self.files.items()
            if not (file.is_template or name.endswith(".pyc"))
        }
        states = {name: path.stat() for name, path in paths.items() if path.is_file()}
        return {name: (state.st_mtime_ns, state.st_size) for name, state in states.items()}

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
            if file.is_template:
                text = self.templates[name].filled(values)
                data = text.encode(encoding_of(data), errors="surrogateescape")
            elif name in (*self._output_files, STDOUT_FILE, STDERR_FILE):
                # It holds the results of a run by hand.
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(file.mode | 0o600)

    def _run(
        self,
        values: dict[str, Any],
        folder: Path,
        written: Written,
        timeout: float | None,
        course: Course,
    ) -> None:
        """Run the steps in turn, within one timeout for them all, until one fails."""
        env = {name: template.filled(values) for name, template in self.env.items()}
        began = time.monotonic()
        for number, words in enumerate(self.steps, 1):
            command, start = [word.filled(values) for word in words], time.monotonic()
            left = timeout and max(began + timeout - start, 1e-9)
            stdin = self.stdin if number == len(self.steps) else None
            status = _run_step(command, folder, env, stdin, left)
            course.steps.append(Step(command, status, time.monotonic() - start))
            written.forget()
            subject = (
                "The program"
                if len(self.steps) == 1
                else f"Step {number} ({Path(command[0]).name})"
            )
            if status is None:
                raise EvaluationFailed(timed_out(timeout))
            if status < 0:
                raise _BadStatus(f"{subject} was ended by signal {-status}")
            if status:
                raise _BadStatus(f"{subject} ended with status {status}")
            self._look_for_failure(written)

    def _look_for_failure(self, written: Written) -> None:
        for text in written.all_texts() if self.fail_on else ():
            for words in self.fail_on:
                if (position := text.text.find(words)) >= 0:
                    start = text.text.rfind("\n", 0, position) + 1
                    line = " ".join(text.text[start : position + 200].partition("\n")[0].split())
                    raise EvaluationFailed(
                        f"{text.line_at(position)} has a text of fail_on: {line}"
                    )

    def _read(self, values: dict[str, Any], written: Written, course: Course) -> dict[str, Any]:
        sources, usual = self.sources, Path(self.output or STDOUT_FILE).as_posix()
        wanted = wanted_names(self.objectives, self.limits) + sources.printed
        wanted = [name for name in wanted if name not in sources.names]
        text = written.text(usual)
        printed = Printed(text.text)
        outputs = printed.outputs(wanted)
        # An entry alone says what its name is.
        outputs = {k: v for k, v in outputs.items() if k.partition("[")[0] not in sources.names}
        course.doubts += filter(None, (printed.doubt_about(n) for n in wanted if n in outputs))
        course.words = {name: printed.words_before(name) for name in wanted if name in outputs}
        readings = course.readings
        for name, value in outputs.items() if course.is_shown else ():
            readings[name] = Reading(value, text.line_at(printed.position_of(name)))
        for source in sources.places:
            readings[source.name] = source.read(written.text(Path(source.file or usual).as_posix()))
            outputs[source.name] = readings[source.name].value
        readings.update(sources.worked_out(outputs, values))
        course.doubts += [reading.doubt for reading in readings.values() if reading.doubt]
        course.words |= {n: each.words for n, each in readings.items() if each.words is not None}
        return outputs | {name: readings[name].value for name in sources.names}

    def _refuse_truth_values(self, outputs: dict[str, Any]) -> None:
        """Fail if JSON has `false`, as for no result, where 0 would pass for a fine value."""
        # A limit that tells 0 from 1 may well be on a flag.
        quantities = [name for name, _ in self.objectives] + [
            limit.name
            for limit in self.limits
            if limit.has_ends and (limit.low <= 0 <= limit.high) == (limit.low <= 1 <= limit.high)
        ]
        for name in quantities:
            if isinstance(value := outputs.get(name), bool):
                raise EvaluationFailed(f"The output {name!r} is {json.dumps(value)}, not a number")


def _doubts_about_copies(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """Return a warning for each copied file whose stamp shows that the program has written it."""
    return [
        f"The program writes {name}, of which an old copy lies beside the TOML file. Unless it "
        "needs that as an input, remove it, or a step that fails to write it goes unseen."
        for name, stamp in before.items()
        if after.get(name, stamp) != stamp
    ]


def _run_step(
    command: list[str], folder: Path, env: dict[str, str], stdin: str | None, timeout: float | None
) -> int | None:
    """Return a command's status, or None after the timeout, for which it gets its own group."""
    program, mark = command[0], new_mark()
    if not Path(program).is_absolute() and Path(program).name != program:
        # Windows would look for it in the caller's folder.
        program = str(folder.absolute() / program)
    with ExitStack() as files:
        try:
            process = subprocess.Popen(
                [program, *command[1:]],
                cwd=folder,
                env=os.environ | env | mark,
                stdin=files.enter_context((folder / stdin).open("rb"))
                if stdin
                else subprocess.DEVNULL,
                stdout=files.enter_context((folder / STDOUT_FILE).open("ab")),
                stderr=files.enter_context((folder / STDERR_FILE).open("ab")),
                start_new_session=bool(timeout),
            )
        except OSError as error:
            raise EvaluationFailed(f"{command[0]!r} could not be started ({error})") from None
    try:
        return process.wait(timeout)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if process.poll() is None:
            end_families([(process.pid, mark)])
            process.kill()
            process.wait()
        if timeout:
            kill_group(process.pid)


def timed_out(timeout: float | None) -> str:
    """Return the error of an evaluation that took too long."""
    return f"Timeout: no result after {timeout:g} s"
