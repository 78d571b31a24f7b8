"""Puts the algorithms into one order for the page. The files keep the order of the command."""

from dataclasses import replace

import pandas as pd

from meta_ext.display.table import Table
from meta_ext.study.analysis.ranking import MIRRORED
from meta_ext.study.analysis.stored_runs import Case


def case_in_order(case: Case, order: list[str]) -> Case:
    """Return a problem with its samples in this order."""
    return case._replace(samples={n: case.samples[n] for n in order if n in case.samples})


def table_in_order(table: Table, order: list[str]) -> Table:
    """Return a table with the algorithms' columns in this order, or their rows for each problem."""
    frame = table.frame
    if table.parts:
        return replace(table, parts=tuple(table_in_order(part, order) for part in table.parts))
    if table.bold is not None:
        names = list(frame.columns[1:])
        columns = [0, *(1 + names.index(name) for name in order if name in names)]
        bold = frozenset((row, columns.index(column)) for row, column in table.bold)
        return replace(table, frame=frame.iloc[:, columns], bold=bold)
    if "algorithm" not in frame:
        return table
    place = {name: index for index, name in enumerate(order)}
    keys = {"problem": pd.factorize(frame["problem"])[0]} if "problem" in frame else {}
    if "rival" in frame:
        frame = _turned(frame, frame["algorithm"].map(place) > frame["rival"].map(place))
    keys |= {key: frame[key].map(place) for key in ("algorithm", "rival") if key in frame}
    rows = pd.DataFrame(keys).sort_values(list(keys), kind="stable").index
    return replace(table, frame=frame.loc[rows])


def _turned(tests: pd.DataFrame, turns: pd.Series) -> pd.DataFrame:
    """Return the tests, with those in `turns` seen from the rival's side."""
    turned = tests.assign(
        algorithm=tests["rival"],
        rival=tests["algorithm"],
        outcome=tests["outcome"].map(MIRRORED),
        effect=1 - tests["effect"],
    )
    return tests.mask(turns, turned, axis=0)
