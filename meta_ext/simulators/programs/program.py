"""Evaluates a design by running a program's steps in a fresh folder, with no shell."""

import json
import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from meta_ext.errors import SetupError
from meta_ext.processes import end_families, kill_group, new_mark
from meta_ext.simulators.definition import Model
from meta_ext.simulators.goals import Limit, Objective
from meta_ext.simulators.outputs import EvaluationFailed, Misnamed, checked_outputs
from meta_ext.simulators.places import PlaceCounts
from meta_ext.simulators.programs.reading.entries import Entries, file_of
from meta_ext.simulators.programs.reading.printout import Printout
from meta_ext.simulators.programs.reading.reader import Reading
from meta_ext.simulators.programs.templates import Template
from meta_ext.simulators.programs.written import (
    STDERR_FILE,
    STDOUT_FILE,
    STREAMS,
    Written,
    with_last_lines,
)
from meta_ext.simulators.variables import Design, DesignSpace

INPUT_FILE = "input.json"


class CopiedFile(NamedTuple):
    """A file's content travels with the program, so that every evaluation gets the same."""

    data: bytes
    mode: int

    @property
    def text(self) -> str:
        """A template's text. Bytes of an unknown code page pass through it unchanged."""
        return self.data.decode(json.detect_encoding(self.data), errors="surrogateescape")


class Step(NamedTuple):
    """How one step has gone. Without a status, it was ended."""

    command: list[str]
    status: int | None
    seconds: float


@dataclass
class Trace:
    """What has happened in one evaluation, as far as it came."""

    steps: list[Step] = field(default_factory=list)
    readings: dict[str, Reading] = field(default_factory=dict)


@dataclass
class Program(Model):
    """Commands with their files, by their paths in the folder of an evaluation."""

    is_external = True

    steps: Sequence[Sequence[Template]]
    files: Mapping[str, CopiedFile]
    #: For those of the files that are filled in.
    templates: Mapping[str, Template]
    #: The file that the last step reads as its input.
    stdin: str | None
    env: Mapping[str, Template]
    fail_on: Sequence[str]
    #: The file of the outputs that name no other.
    output: str
    entries: Entries
    space: DesignSpace
    objectives: Sequence[Objective]
    limits: Sequence[Limit]
    #: The copied files that it has been seen to write, and to need.
    _updated: set[str] = field(default_factory=set)

    def __call__(self, design: Design, folder: Path | None, timeout: float | None) -> Any:
        """Return a design's outputs."""
        return self.evaluate(design, folder, timeout)[0]

    def evaluate(
        self, design: Design, folder: Path | None, timeout: float | None, trace: Trace | None = None
    ) -> tuple[dict[str, Any], PlaceCounts]:
        """Run the program in `folder`; in a temporary one if that is None or on another machine."""
        if folder is None or not folder.parent.is_dir():
            with TemporaryDirectory() as scratch:
                return self.evaluate(design, Path(scratch, "design"), timeout, trace)
        trace = trace or Trace()
        self.prepare(design, folder)
        before = self._stamps(folder)
        written = self._run(design, folder, timeout, trace)
        outputs = self._outputs(design, written, trace.readings)
        after = self._stamps(folder)
        for name in (name for name in before if after.get(name, before[name]) != before[name]):
            self._refuse_an_old_copy(name, design, timeout, trace)
        steps, readers = range(1, len(self.steps) + 1), self.entries.readers
        places = {
            name: [sum(p.printout.step_at(p.position) == n for p in reading.places) for n in steps]
            for name, reading in trace.readings.items()
            if (reader := readers.get(name) or readers.get(name.partition("[")[0]))
            and reader.take == "all"
        }
        return outputs, places

    def facts(self) -> dict[str, str]:
        """Return its steps."""
        steps = (shlex.join(word.text for word in step) for step in self.steps)
        return {"Program": ", then ".join(steps)}

    def expressions(self) -> list[str]:
        """Return the expressions under `[outputs]`."""
        return list(self.entries.derived.formulas)

    def read_outputs(self, design: Design, timeout: float | None) -> str | None:
        """Return a text of what the readers find for a design, or None if that fails."""
        with TemporaryDirectory() as scratch, suppress(EvaluationFailed):
            self.prepare(design, folder := Path(scratch, "design"))
            self._read(self._run(design, folder, timeout, trace := Trace()), trace.readings)
            return self._as_text(trace)
        return None

    @property
    def all_templates(self) -> list[Template]:
        """All that is filled in for a design."""
        words = [word for step in self.steps for word in step]
        return [*words, *self.env.values(), *self.templates.values()]

    @property
    def held_back(self) -> set[str]:
        """The files that are not copied, as they hold the results of a run by hand."""
        return {*self._output_files, *STREAMS}.intersection(self.files).difference(self.templates)

    @property
    def _output_files(self) -> list[str]:
        return [self.output, *filter(None, map(file_of, self.entries.readers.values()))]

    def input_for(self, design: Design) -> bytes:
        """Return what the input file holds for a design."""
        return json.dumps(self.space.values(design), default=str).encode()

    def prepare(self, design: Design, folder: Path) -> None:
        """Make a folder with all that the program gets for a design."""
        values = self.space.values(design)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        (folder / INPUT_FILE).write_bytes(self.input_for(design))
        for name in self.files.keys() - self.held_back:
            path, (data, mode) = folder / name, self.files[name]
            if name in self.templates:
                text = self.templates[name].filled(values)
                data = text.encode(json.detect_encoding(data), errors="surrogateescape")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(mode | 0o600)

    def _run(self, design: Design, folder: Path, timeout: float | None, trace: Trace) -> Written:
        """Run the steps in turn, within one timeout for them all, until one fails."""
        values, n_steps = self.space.values(design), len(self.steps)
        env = {name: template.filled(values) for name, template in self.env.items()}
        written, began = Written(folder, self._output_files, n_steps), time.monotonic()
        for number, words in enumerate(self.steps, 1):
            command, start = [word.filled(values) for word in words], time.monotonic()
            left = timeout and max(began + timeout - start, 1e-9)
            status = _run_step(
                command, folder, env, self.stdin if number == n_steps else None, left
            )
            trace.steps.append(Step(command, status, time.monotonic() - start))
            printouts = written.note_step(number)
            subject = "The program" if n_steps == 1 else f"Step {number} ({Path(command[0]).name})"
            if status is None:
                fault = timed_out(timeout)
            elif status < 0:
                fault = f"{subject} was ended by signal {-status}"
            else:
                fault = f"{subject} ended with status {status}" if status else self._said(printouts)
            if fault:
                texts = [
                    printout.parts[number - 1] for printout in printouts if printout.name in STREAMS
                ]
                raise EvaluationFailed(with_last_lines(fault, texts, bool(status)))
        return written

    def _said(self, printouts: list[Printout]) -> str:
        """Return the first line with a text of `fail_on`, or nothing."""
        for printout, words in product(printouts, self.fail_on):
            if (position := printout.text.find(words)) >= 0:
                return f"A text of fail_on stands in {printout.quote(position)}"
        return ""

    def _read(self, written: Written, readings: dict[str, Reading]) -> None:
        for reader in self.entries.readers.values():
            file = file_of(reader) or self.output
            with self._quoting(written, file):
                readings |= self.entries.read(reader, written.versions(file))

    def _outputs(
        self, design: Design, written: Written, readings: dict[str, Reading]
    ) -> dict[str, Any]:
        with self._quoting(written, self.output):
            readings |= self.entries.unasked(written.versions(self.output))
        self._read(written, readings)
        with self._quoting(written, self.output):
            outputs = {name: reading.value for name, reading in readings.items()}
            derived = self.entries.derived.worked_out(outputs, self.space.values(design))
            readings |= {name: Reading(value) for name, value in derived.items()}
            outputs |= derived
            for name, _ in self.objectives:
                # A mass may be the same in all corners.
                if isinstance(value := outputs.get(name), list) and len({*map(repr, value)}) == 1:
                    outputs[name] = value[0]
            self._refuse_truth_values(outputs)
            return checked_outputs(outputs, self.objectives, self.limits)

    @contextmanager
    def _quoting(self, written: Written, file: str) -> Iterator[None]:
        """Add to a failure what the program has said in a file, and in the step that wrote it."""
        try:
            yield
        except EvaluationFailed as failure:
            kind, message = type(failure), str(failure)
            if file in self.held_back - {*STREAMS} and not written.has(file):
                kind = Misnamed
                message += (
                    ". The one under files is not copied, so that no old result is read. To read "
                    "given data, have a step copy it to another name"
                )
            raise kind(with_last_lines(message, written.texts_about(file))) from None

    def _refuse_truth_values(self, outputs: dict[str, Any]) -> None:
        """Fail if JSON has `false`, as for no result, where 0 would pass for a fine value."""
        # A limit that tells 0 from 1 may well be on a flag.
        quantities = [name for name, _ in self.objectives] + [
            limit.name
            for limit in self.limits
            if limit.has_ends and (limit.low <= 0 <= limit.high) == (limit.low <= 1 <= limit.high)
        ]
        for name in quantities:
            value = outputs.get(name)
            for each in value if isinstance(value, list) else [value]:
                if isinstance(each, bool):
                    raise EvaluationFailed(
                        f"The output {name!r} is {json.dumps(each)}, not a number"
                    )

    def _stamps(self, folder: Path) -> dict[str, tuple[int, int]]:
        """Return the time and size of each copied file that may be an old result."""
        names = self.files.keys() - self.templates.keys() - self._updated
        paths = {name: folder / name for name in sorted(names) if not name.endswith(".pyc")}
        states = {name: path.stat() for name, path in paths.items() if path.is_file()}
        return {name: (state.st_mtime_ns, state.st_size) for name, state in states.items()}

    def _refuse_an_old_copy(
        self, name: str, design: Design, timeout: float | None, trace: Trace
    ) -> None:
        """Run the program without a copied file that it writes, to see whether it needs that."""
        without = replace(self, files={n: file for n, file in self.files.items() if n != name})
        if without.read_outputs(design, timeout) == self._as_text(trace):
            raise SetupError(
                f"The program writes {name}, and does not need the old copy beside the TOML file. "
                "Remove that: it would stand in whenever a step fails to write the file."
            )
        self._updated.add(name)

    def _as_text(self, trace: Trace) -> str:
        own = self.entries.readers
        return repr(
            sorted(
                (n, r.value)
                for n, r in trace.readings.items()
                if n in own or n.partition("[")[0] in own
            )
        )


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
