"""Keeps the folders in which a program evaluated the failed designs and the answer."""

import shutil
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from meta_ext.simulators.programs.digests import digest
from meta_ext.simulators.programs.program import INPUT_FILE
from meta_ext.simulators.variables import Design
from meta_ext.solver.records import Evaluation
from meta_ext.solver.store.ownership import (
    BEST,
    FAILED,
    KEPT,
    WORK,
    claim,
    label_of,
    looks_evaluated,
    set_aside,
    vacate,
)


class DesignFolders:
    """`failed/N` holds each failure, and `best` the answer.

    Running evaluations are in `.work`. Those that may yet become the answer are in `.kept`.

    :param program: The model, which puts a design's inputs into a folder.
    :param logged: The evaluations so far, of which one has `best` if an earlier release made it.
    """

    def __init__(self, out: Path, program: Any, logged: Sequence[Evaluation]) -> None:
        self._work, self._kept = out / WORK, out / KEPT
        self._failed, self._best = out / FAILED, out / BEST
        self._program, self._numbers = program, count(1)
        if not label_of(self._best) and looks_evaluated(self._best):
            given = (self._best / INPUT_FILE).read_bytes()
            for design in (
                each.design for each in logged if program.input_for(each.design) == given
            ):
                # The user may have added to it since, so none of its files counts as ours.
                claim(self._best, _label(design), with_files=False)
        for folder in (self._work, self._kept):
            if not label_of(folder):
                set_aside(folder)
        shutil.rmtree(self._work, ignore_errors=True)
        for folder in (self._work, self._kept):
            folder.mkdir(exist_ok=True)
            claim(folder, folder.name, with_files=False)
        self._forget_after(len(logged))
        # Failures that were given back have left their numbers to other evaluations.
        self.forget_failed(n for n, each in enumerate(logged, 1) if each.error is None)

    def new_folder(self) -> Path:
        """Return a place for an evaluation."""
        return self._work / str(next(self._numbers))

    def discard(self, folder: Path) -> None:
        """Remove the folder of an evaluation that is not logged."""
        shutil.rmtree(folder, ignore_errors=True)

    def keep_failed(self, folder: Path, number: int) -> None:
        """Keep the folder of the failed evaluation with this number."""
        self._move(folder, self._failed / str(number), FAILED)

    def forget_failed(self, numbers: Iterable[int]) -> None:
        """Remove the folders of these failures."""
        for folder in (self._failed / str(number) for number in numbers):
            if label_of(folder) or looks_evaluated(folder):
                vacate(folder)

    def keep(self, folder: Path, design: Design) -> None:
        """Keep the folder of a design, until `show` no longer names it."""
        self._move(folder, self._kept / _label(design), _label(design))

    def show(self, answer: Design, others: Collection[Design]) -> None:
        """Let `best` be the answer's folder, and keep only those of the others beside it."""
        label, shown = _label(answer), label_of(self._best)
        wanted = set(map(_label, others))
        if shown != label:
            if shown in wanted and not (self._kept / shown).exists():
                self._best.rename(self._kept / shown)
            vacate(self._best)
            if not (self._kept / label).is_dir():
                # It was not the answer when it was evaluated, or was so on another machine.
                self._program.prepare(answer, folder := self.new_folder())
                self.keep(folder, answer)
            (self._kept / label).rename(self._best)
        for folder in list(self._kept.iterdir()):
            if label_of(folder) == folder.name and folder.name not in wanted:
                vacate(folder)

    @property
    def shows_outputs(self) -> bool:
        """Whether the program has run in `best`, so that it holds more than the inputs."""
        return looks_evaluated(self._best)

    def _forget_after(self, n_logged: int) -> None:
        """Remove the folders of the evaluations that the log no longer has."""
        numbers = [int(each.name) for each in self._failed.glob("*") if each.name.isdecimal()]
        self.forget_failed(number for number in numbers if number > n_logged)
        for folder in () if n_logged else (self._best, *self._kept.iterdir()):
            if label_of(folder):
                vacate(folder)

    def close(self) -> None:
        """Remove what unfinished evaluations have left."""
        shutil.rmtree(self._work, ignore_errors=True)
        with suppress(OSError):
            if not any(each.is_dir() for each in self._kept.iterdir()):
                vacate(self._kept)

    def _move(self, folder: Path, target: Path, label: str) -> None:
        # A worker on another machine has left none.
        if folder.is_dir():
            claim(folder, label)
            target.parent.mkdir(exist_ok=True)
            vacate(target)
            folder.rename(target)


def _label(design: Design) -> str:
    return digest(repr(design).encode())
