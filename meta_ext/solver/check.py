"""The command `meta-ext check`: one evaluation, with all that went in and all that was read."""

import shlex
import shutil
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.display import terminal
from meta_ext.display.table import Table
from meta_ext.display.text import duration, one_line
from meta_ext.errors import SetupError, StudyError, refusing
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import Judge, remark_on_signs
from meta_ext.simulators.match import SUM_OF_SQUARES
from meta_ext.simulators.outputs import EvaluationFailed, flat
from meta_ext.simulators.programs.program import Program, Trace
from meta_ext.simulators.programs.program_file import read_program_file
from meta_ext.simulators.programs.templates import PLACEHOLDER
from meta_ext.simulators.variables import Design
from meta_ext.solver.report import tables
from meta_ext.solver.settings import Settings
from meta_ext.solver.signals import as_interrupts

_MOST_LINES, _MOST_OUTPUTS = 60, 60


def check(file: str) -> bool:
    """Evaluate the start or the middle of a TOML file, print how it went, and say if it worked."""
    if not file.lower().endswith(".toml"):
        raise StudyError(f"{file!r} is not allowed: check takes the TOML file of a program.")
    with refusing():
        definition = read_program_file(file)
    settings, program = (
        Settings.checked(definition, None, None, "", **definition.settings),
        definition.model,
    )
    assert isinstance(program, Program)
    design, heading = _design(definition)
    _say(heading, table=tables.design_table(definition.space, design))
    folder, trace = Path(mkdtemp(prefix="meta-ext-check-"), "design"), Trace()
    outputs, error = None, ""
    with as_interrupts():
        try:
            _show_templates(program, design)
            definition.check_setup(definition.rules, settings.timeout)
            result, _ = program.evaluate(design, folder, settings.timeout, trace)
            outputs = flat(definition.checked(result))
        except EvaluationFailed as failure:
            error = str(failure)
        except SetupError as fault:
            kept = f"\nIts files are in {folder}" if folder.exists() else ""
            raise SetupError(f"{fault}{kept}") from None
        finally:
            _say("Steps", table=_steps(trace))
            _say("Outputs", table=_readings(trace, program, definition.wanted))
    seconds = sum(step.seconds for step in trace.steps)
    if outputs is None:
        headline, *lines = map(one_line, error.split("\n"))
        _say(*(["The program's last lines", *lines, ""] if lines else []))
        _say(f"The evaluation failed. {headline}", f"Its files are in {folder}")
        return False
    shutil.rmtree(folder.parent, ignore_errors=True)
    _show_limits(definition, design, outputs)
    workers = settings.workers or 1
    _say(
        f"It took {duration(seconds)}. So {settings.evals:,} evaluations, {workers} at a time, "
        f"would take about {duration(seconds * np.ceil(settings.evals / workers))}, besides "
        "choosing the designs."
    )
    return True


def _say(*sentences: str, table: Table | None = None) -> None:
    if table is None or len(table.frame):
        terminal.show([], sentences)
        terminal.show([table] if table else [], [])


def _design(definition: Definition) -> tuple[Design, str]:
    start, design = definition.space.evaluated_start(), definition.first_design()
    heading = "The start" if start else "The middle of the bounds"
    is_moved = design != (start or definition.space.middle())
    return design, f"{heading} breaks a rule, and was moved to this" if is_moved else heading


def _show_templates(program: Program, design: Design) -> None:
    values = program.space.values(design)
    for name, template in program.templates.items():
        pairs = zip(template.text.splitlines(), template.filled(values).splitlines(), strict=False)
        rows = [
            (n, one_line(new)) for n, (old, new) in enumerate(pairs, 1) if PLACEHOLDER.search(old)
        ]
        more = f", the first {_MOST_LINES} of {len(rows):,}" if len(rows) > _MOST_LINES else ""
        frame = pd.DataFrame(rows[:_MOST_LINES], columns=["line", "text"])
        _say(f"The filled-in lines of {name}{more}", table=Table(name, "", frame))


def _steps(trace: Trace) -> Table:
    rows = [
        (
            one_line(shlex.join(command)),
            "timeout" if status is None else str(status),
            duration(seconds),
        )
        for command, status, seconds in trace.steps
    ]
    return Table("steps", "", pd.DataFrame(rows, columns=["command", "status", "time"]))


def _readings(trace: Trace, program: Program, wanted: list[str]) -> Table:
    """Return each output with its place, or with a row for each of several."""
    formulas, rows = program.entries.derived.formulas, []
    for name, (value, places) in trace.readings.items():
        if not places:
            rows.append((name, _brief(value), f"= {' '.join(formulas[name].text.split())}"))
        first = 0
        for place in places:
            size = np.size(own := place.read()) if len(places) > 1 else 0
            index = f"[{first}]" if size == 1 else f"[{first}:{first + size}]" if size else ""
            where = place.printout.where(place.position, place.n_lines)
            rows.append((name + index, _brief(own if size else value), where))
            first += size
    if len(rows) > _MOST_OUTPUTS:
        rows = sorted(rows, key=lambda row: row[0].partition("[")[0] not in wanted)[:_MOST_OUTPUTS]
    return Table("readings", "", pd.DataFrame(rows, columns=["output", "value", "from"]))


def _brief(value: Any) -> str:
    if isinstance(value, list) and value and all(isinstance(each, int | float) for each in value):
        if len(value) > 1:
            if n_nan := np.isnan(value).sum():
                return f"{len(value):,} numbers, {n_nan:,} of them nan"
            return f"{len(value):,} numbers, from {np.min(value):.6g} to {np.max(value):.6g}"
        (value,) = value
    return f"{value:.10g}" if isinstance(value, float) else one_line(str(value))[:60]


def _show_limits(definition: Definition, design: Design, outputs: dict[str, Any]) -> None:
    judge = Judge(definition.objectives, definition.limits)
    judge.calibrate(outputs)
    rules = {} if definition.rules is None else definition.rules.margins(design)
    sides = judge.sides_of(outputs)
    _say("Limits", table=tables.outputs_table([], sides, outputs, rules))
    if doubt := remark_on_signs(definition.limits, outputs):
        _say(f"Warning: {doubt}", "")
    state = "feasible" if judge(outputs).cv == 0 else "not feasible, which the search does not need"
    if match := definition.match:
        total = outputs[SUM_OF_SQUARES]
        _say(f"Over {match.n_residuals:,} measurements, the sum of squares is {total:.6g}.")
    _say(f"The evaluation worked. This design is {state}.")
