"""Evaluates a design by running a program in a fresh folder, with no shell."""

import json
import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from meta_ext.simulators.definition import EvaluationFailed, Model
from meta_ext.simulators.printed import decode, encoding_of, read_outputs
from meta_ext.simulators.variables import Design, DesignSpace
from meta_ext.workers import kill_group

PLACEHOLDER = re.compile(r"\{\{[ \t]*([^{}\n]*?)[ \t]*\}\}")
INPUT_FILE = "input.json"
_STDOUT = "stdout.txt"
_STDERR = "stderr.txt"
#: A failure's message has this many of the last characters that the program printed.
_MOST_QUOTED = 2000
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
        wanted: Sequence[str],
    ) -> None:
        self.command, self.files, self.output = command, files, output
        self.space, self.wanted = space, wanted

    def __call__(
        self, design: Design, folder: Path | None, timeout: float | None
    ) -> dict[str, Any]:
        """Run the program in `folder`; in a temporary one if that is None or on another machine."""
        if folder is None or not folder.parent.is_dir():
            with TemporaryDirectory() as scratch:
                return self(design, Path(scratch, "design"), timeout)
        values = self.space.values(design)
        self._prepare(folder, values)
        status = _run([_filled(word, values) for word in self.command], folder, timeout)
        if status:
            raise EvaluationFailed(_describe_failure(status, folder))
        output = folder / (self.output or _STDOUT)
        if not output.is_file():
            raise EvaluationFailed(f"The program wrote no file {self.output!r}")
        return read_outputs(_end_of(output), self.wanted)

    def _prepare(self, folder: Path, values: dict[str, Any]) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        (folder / INPUT_FILE).write_text(json.dumps(values, default=str), "utf-8")
        for name, file in self.files.items():
            path, data = folder / name, file.data
            if file.is_template:
                data = _filled(file.text, values).encode(
                    encoding_of(data), errors="surrogateescape"
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(file.mode | 0o600)


def _describe_failure(status: int, folder: Path) -> str:
    """Return how the program ended and its last line, and below that the end of its output."""
    how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
    printed = _end_of(folder / _STDERR) or _end_of(folder / _STDOUT)
    said = decode(printed).strip()[-_MOST_QUOTED:]
    last_line = said.rpartition("\n")[2]
    return f"The program {how}: {last_line}\n{said}".strip(": \n")


def _filled(text: str, values: dict[str, Any]) -> str:
    return PLACEHOLDER.sub(lambda found: str(values[found[1]]), text)


def _end_of(file: Path) -> bytes:
    with file.open("rb") as stream:
        # At a multiple of four, so as to cut no character of UTF-16 or UTF-32 in half.
        stream.seek(max(file.stat().st_size - _MOST_OUTPUT, 0) // 4 * 4)
        return stream.read()


def _run(command: list[str], folder: Path, timeout: float | None) -> int:
    """Return the exit status. With a timeout, the program gets a group of processes of its own."""
    with (folder / _STDOUT).open("wb") as stdout, (folder / _STDERR).open("wb") as stderr:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=bool(timeout),
        )
    try:
        return process.wait(timeout)
    except subprocess.TimeoutExpired:
        raise EvaluationFailed(timed_out(timeout)) from None
    finally:
        if timeout:
            kill_group(process.pid)
        process.kill()
        process.wait()


def timed_out(timeout: float | None) -> str:
    """Return the error of an evaluation that took too long."""
    return f"Timeout: no result after {timeout:g} s"
