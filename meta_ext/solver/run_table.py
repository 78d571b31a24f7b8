"""The user's table of runs, as `suggest` reads it, prints rows for it, and reports on it."""

import csv
import io
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from meta_ext.display.table_formats import csv_cell
from meta_ext.display.text import in_words, one_line
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.known import variable_columns
from meta_ext.simulators.outputs import fault_in
from meta_ext.simulators.tables import Sheet
from meta_ext.simulators.variables import Design, DesignSpace
from meta_ext.solver.known import known_table
from meta_ext.solver.records import Evaluation
from meta_ext.solver.report import output
from meta_ext.solver.report.errors import standard_errors
from meta_ext.solver.report.facts import facts_of
from meta_ext.solver.report.solution import Solution
from meta_ext.solver.search.scoreboard import Scoreboard
from meta_ext.solver.settings import Settings
from meta_ext.solver.store.evaluation_log import LOG_FILE
from meta_ext.solver.store.ownership import RESULTS


class RunTable:
    """The rows of a DataFrame or of a file, which may be missing or empty."""

    def __init__(self, known: Any, definition: Definition) -> None:
        # What has been run counts, whether or not it could be set so.
        free = DesignSpace([replace(each, step=0) for each in definition.space.variables])
        self._definition = definition = replace(definition, space=free)
        self._file = Path(known) if isinstance(known, str | os.PathLike) else None
        self._is_missing = self._file is not None and not self._file.exists()
        self._sheet, self.rows = Sheet("", [], []), list[Evaluation]()
        if known is not None and not self._is_missing:
            self._sheet, self.rows = known_table(known, definition)
        if not self._sheet.header:
            self._sheet = Sheet("", _titles(definition), [])
        #: The rows that have all outputs or have failed, and those that are under way.
        self.results: list[Evaluation] = []
        self.under_way: list[Design] = []
        #: By what is the matter with them, the numbers of the rows that cannot be the answer.
        self._numbers: dict[str, list[str]] = {}
        for line, row in zip(self._sheet.rows, self.rows, strict=True):
            is_whole = not fault_in(row.outputs or {}, definition.objectives, definition.limits)
            if row.error and is_whole:
                raise ValueError(
                    f"{self._sheet.name}, row {line.number} has all its outputs, and the error "
                    f"{row.error!r}. Clear the outputs if it has failed, and else the error."
                )
            if row.error or is_whole:
                self.results.append(row.as_failed(row.error) if row.error else row)
                matter = row.why_unfit(definition) if is_whole else ""
            else:
                self.under_way.append(row.design)
                matter = "under way"
            if matter:
                self._numbers.setdefault(matter, []).append(str(line.number))

    def refuse_folder(self, out: Path) -> None:
        """Refuse a folder in which a report would replace the table, or the report of `solve`."""
        is_ours = self._file and self._file.resolve() in [(out / f).resolve() for f in RESULTS]
        if is_ours or (out / LOG_FILE.file_name).exists() or out.is_file():
            raise ValueError(
                f"out={str(out)!r} is not allowed: the report would replace the table, a file or "
                "a run of solve. Give another folder."
            )

    def as_csv(self, designs: Sequence[Design]) -> str:
        """Return the header and these designs in the table's columns, separator and mark."""
        sheet, space = self._sheet, self._definition.space
        columns = variable_columns(sheet, space)

        def cell(value: Any) -> Any:
            if isinstance(value, float):
                return repr(value).removesuffix(".0").replace(".", sheet.decimal_mark)
            return csv_cell(value)

        writer = csv.writer(text := io.StringIO(), delimiter=sheet.separator, lineterminator="\n")
        writer.writerow(map(cell, sheet.header))
        for design in designs:
            values = dict(zip(columns, space.values(design).values(), strict=True))
            writer.writerow(cell(values.get(column)) for column in range(len(sheet.header)))
        return text.getvalue()

    def report(self, settings: Settings, out: Path | None) -> list[str]:
        """Return sentences on the best design so far, and write the report into `out`."""
        definition, sentences = self._definition, []
        if self._is_missing:
            sentences.append(f"There is no file {str(self._file)!r}, so this is the first batch.")
        for matter, numbers in self._numbers.items():
            sentences.append(
                f"Rows that are {matter}, and cannot be the best: {in_words(numbers, 20)}."
            )
        board = Scoreboard(definition, self.results)
        if board.best is None:
            return [*sentences, "No row has all its outputs yet."]
        solution = Solution(definition, board, _best_by_means(board), settings.noisy)
        values = definition.space.values(solution.design)
        errors = standard_errors(solution, {}) if definition.match else None
        verdict = " ".join(filter(None, [solution.verdict(), errors and errors.remark, *sentences]))
        settings_of = ", ".join(f"{name} = {value}" for name, value in values.items())
        which = "The balanced design" if len(solution.front_rows) else "That design"
        sentences = [verdict, one_line(f"{which} is {settings_of}.")]
        if out is not None:
            summary = output.Summary(
                verdict=verdict,
                outlook="A table's rows have no order, so they do not show whether more would pay.",
                rules=definition.rules.margins(solution.design) if definition.rules else {},
                facts=facts_of(settings, settings.seed or 0),
                std=errors and errors.values,
            )
            out.mkdir(parents=True, exist_ok=True)
            output.write_files(solution, summary, values, out)
            sentences.append(f"Report: {out / 'report.html'}")
        return sentences


def _titles(definition: Definition) -> list[str]:
    """Return the header of a new table."""
    lengths = {name: len(s.values) for s in definition.match for name in (s.name, s.against)}
    titles = list(definition.space.names)
    for name in definition.wanted:
        n = lengths.get(name, 1)
        titles += [f"{name}[{i}]" for i in range(n)] if n > 1 else [name]
    return list(dict.fromkeys([*titles, "error"]))


def _best_by_means(board: Scoreboard) -> Design | None:
    """Return the design whose repeats are best on average, and not the one with the luckiest."""
    if len(board.definition.objectives) > 1:
        return None
    runs = pd.DataFrame([(score.cv, score.f) for score in board.scores], columns=["cv", "f"])
    designs = pd.Series([each.design for each in board.evaluations])
    return runs.groupby(designs).mean().sort_values(["cv", "f"]).index[0]
