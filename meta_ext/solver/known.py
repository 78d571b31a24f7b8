"""Reads the designs that were evaluated elsewhere."""

import os
from pathlib import Path
from typing import Any

from meta_ext.simulators.definition import Definition
from meta_ext.simulators.known import read_known, sheet_of
from meta_ext.simulators.outputs import Outputs, flat
from meta_ext.simulators.tables import Row, Sheet, sheet_in
from meta_ext.solver.records import Evaluation
from meta_ext.solver.store.evaluation_log import open_log
from meta_ext.solver.store.stored_problem import stored_definition


def known_evaluations(given: Any, definition: Definition) -> list[Evaluation]:
    """Return the evaluations in a DataFrame, a CSV file or a run's folder."""
    rows = [] if given is None else known_table(given, definition)[1]
    return [
        each._replace(error=None) if each.outputs else each.as_failed(each.error or "")
        for each in rows
        if each.outputs or each.error
    ]


def known_table(given: Any, definition: Definition) -> tuple[Sheet, list[Evaluation]]:
    """Return the table, and each of its rows with whatever outputs and error it has."""
    is_a_log = False
    if hasattr(given, "columns") and hasattr(given, "notna"):
        sheet = sheet_of(given, "known")
    elif not isinstance(given, str | os.PathLike) or not Path(given).exists():
        shown = os.fspath(given) if isinstance(given, os.PathLike) else given
        raise ValueError(
            f"known={shown!r} is not allowed: it must be a DataFrame, a CSV file that exists, or "
            "the folder of another run."
        )
    elif Path(given).is_dir():
        sheet, is_a_log = _sheet_of_run(Path(given), definition), True
    else:
        sheet = sheet_in(Path(given), [*definition.space.names, *definition.wanted])
    return sheet, [
        Evaluation(design, Outputs(outputs), error or None, 0.0)
        for design, outputs, error in (
            read_known(sheet, definition, is_a_log) if sheet.header else ()
        )
    ]


def _sheet_of_run(folder: Path, definition: Definition) -> Sheet:
    """Return a run's log as a table. Unlike its CSV file, that is whole after a kill too."""
    with open_log(folder) as log:
        stored, evaluations = stored_definition(log), log.evaluations()
    space = stored.space
    keys = dict.fromkeys(key for each in evaluations for key in flat(each.outputs or {}))
    outputs = [
        key
        for key in keys
        if key.partition("[")[0] in definition.wanted or key in definition.wanted
    ]
    header = [
        *(f"{name} (variable)" if name == "error" else name for name in space.names),
        *(key if key.endswith("]") else f"{key} (output)" for key in outputs),
        "error",
    ]
    rows = [
        Row(number, [*space.values(design).values(), *map(flat(values or {}).get, outputs), error])
        for number, (design, values, error, *_) in enumerate(evaluations, 1)
    ]
    units = [
        *(variable.unit for variable in space.variables),
        *(stored.unit_of(key) or stored.unit_of(key.partition("[")[0]) for key in outputs),
        "",
    ]
    return Sheet(str(folder), header, rows, units=units)
