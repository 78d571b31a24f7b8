"""The command `meta-ext suggest`, and the function `meta_ext.suggest`."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from meta_ext.core.options import Number
from meta_ext.database import Folder
from meta_ext.errors import refusing
from meta_ext.simulators.definition import Definition, named_function, no_model
from meta_ext.simulators.programs.program_file import read_program_file
from meta_ext.solver.report.facts import as_typed
from meta_ext.solver.run_table import RunTable
from meta_ext.solver.search.batch import next_batch
from meta_ext.solver.settings import Settings

_BATCH = Number(1, 1_000, whole=True)


def suggest(
    variables: Mapping[str, Any] | str | os.PathLike[str],
    *,
    minimize: str | list[str] | None = None,
    maximize: str | list[str] | None = None,
    match: Mapping[str, Any] | None = None,
    limits: Mapping[str, Any] | None = None,
    rules: Sequence[str | Callable[..., bool]] = (),
    known: Any = None,
    n: int = 1,
    evals: int | None = None,
    noisy: bool | None = None,
    seed: Any = None,
    out: Folder | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Return the next designs for someone else to evaluate, with a column for each variable.

    The problem is stated as for `solve`.

    :param variables: The variables by name, or the path of a TOML file, which needs no command.
    :param known: The runs so far, which are only read: a DataFrame, or a CSV file that need not
        exist yet. A row that lacks outputs is under way, or with text under `error` has failed.
    :param n: How many designs, up to 1,000. There are fewer only if no other is left.
    :param evals: The runs that are planned in all. The last of them stay near the best so far.
    :param seed: By default 0. The same rows and seed give the same designs.
    :param out: A folder for the report of `solve` on the table.
    :param verbose: Print the designs as CSV for the table, and the best so far on standard error.
    :raises StudyError: For a wrong argument, or a table that cannot be read.

    >>> heat = {"temperature": {"min": 40, "max": 120, "step": 0.5}, "solvent": ["water", "THF"]}
    >>> suggest(heat, maximize="yield", n=4).shape
    (4, 2)
    """
    problem = {"minimize": minimize, "maximize": maximize, "match": match, "limits": limits}
    given = {"known": known, "evals": evals, "noisy": noisy, "seed": seed}
    given = {name: value for name, value in given.items() if value is not None}
    with refusing():
        n = _BATCH.check("n", n)
        definition = _definition(variables, problem).with_rules(rules or ())
        words = as_typed(variables, given | {"out": out}, "suggest")
        given = definition.settings | given
        table = RunTable(given.get("known"), definition)
        if out is not None:
            table.refuse_folder(Path(out))
    settings = Settings.checked(
        definition,
        None,
        None,
        words,
        evals=given.get("evals", 2 * (len(table.rows) + n)),
        noisy=given.get("noisy"),
        seed=given.get("seed", 0),
        expensive=True,
    )
    designs = next_batch(settings, table.results, table.under_way, n)
    if verbose:
        print(table.as_csv(designs), end="")
    if verbose or out is not None:
        sentences = table.report(settings, None if out is None else Path(out))
        if len(designs) < n:
            sentences.append("No further design was found that is unlike those in the table.")
        if verbose:
            print(*sentences, sep="\n", file=sys.stderr)
    return pd.DataFrame(map(definition.space.values, designs), columns=definition.space.names)


def _definition(variables: Any, problem: dict[str, Any]) -> Definition:
    stated = [name for name, value in problem.items() if value is not None]
    if not isinstance(variables, str | os.PathLike):
        if not set(stated) - {"limits"}:
            raise ValueError("minimize, maximize or match is missing: name the table's output.")
        return named_function(no_model, variables, **problem)
    if stated:
        raise ValueError(f"{stated[0]} is not allowed beside a TOML file: state it there.")
    return replace(read_program_file(variables, with_program=False), name=os.fspath(variables))
