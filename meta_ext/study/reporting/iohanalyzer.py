"""Exports the runs in the format of IOHanalyzer: one folder for each algorithm."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from meta_ext.display.files import file_stem, write
from meta_ext.study.analysis.stored_runs import Results

#: The release of IOHexperimenter whose format this is.
_FORMAT = "0.3.18"
#: Stands for the value of a run that has found nothing feasible yet, as the format has no other.
_NOTHING = 1e300


class _Function(NamedTuple):
    """What IOHanalyzer knows a problem by, besides its size."""

    suite: str
    number: int


def export_to_iohanalyzer(results: Results, folder: Path) -> None:
    """Write all runs, in place of an earlier export, whose numbers may have been others."""
    for algorithm in results.algorithms:
        own = folder / _folder_of(algorithm, results)
        for stale in (*own.glob("IOHprofiler_f*.json"), *own.glob("data_f*/IOHprofiler_f*.dat")):
            stale.unlink()
        for data in own.glob("data_f*"):
            with suppress(OSError):
                data.rmdir()
    for path, text in _files(results):
        write(folder / path, text)


def _folder_of(algorithm: str, results: Results) -> str:
    return f"{list(results.algorithms).index(algorithm) + 1}_{file_stem(algorithm)}"


def _functions(problems: dict[str, dict[str, Any]]) -> dict[str, _Function]:
    """Give each problem its own number in its suite; or if it has none or that is taken, a new one.

    Runs with one number and size are taken for those of one function, as BBOB's instances are.
    """
    functions, owners = {}, dict[tuple[int, int], str]()
    for label, facts in problems.items():
        if found := re.fullmatch(r"(\w+)/F(\d+)", facts.get("name", "")):
            function = _Function(found[1], int(found[2]))
            owner = found[0] if function.suite == "bbob" else label
            if owners.setdefault((function.number, len(facts["variables"])), owner) == owner:
                functions[label] = function
    taken = {function.number for function in functions.values()}
    free = (number for number in count(1) if number not in taken)
    return {label: functions.get(label) or _Function("meta-ext", next(free)) for label in problems}


def _files(results: Results) -> Iterator[tuple[str, str]]:
    """Yield the path and the text of each file. A value is the error, where that is known."""
    functions, stems = _functions(results.problems), set[str]()
    for place, (problem, yardstick, all_runs, samples) in enumerate(results.cases, 1):
        (suite, number), offset = functions[problem], yardstick.best_known or 0.0
        n_var = len(results.problems[problem]["variables"])
        stem = f"f{number}_{file_stem(problem)}"
        if stem.lower() in stems:
            stem += f"_{place}"
        stems.add(stem.lower())
        data_path = f"data_{stem}/IOHprofiler_f{number}_DIM{n_var}.dat"
        for algorithm, own in samples.items():
            # A failed run counts as one that spent its budget and found nothing.
            runs = own.assign(n_eval=own["n_eval"].replace(0, all_runs["n_eval"].max() or 1))
            folder = _folder_of(algorithm, results)
            traces = [_improvements(trace, offset) for trace in runs["trace"]]
            scenario = {"dimension": n_var, "path": data_path, "runs": _summaries(runs, traces)}
            index = {
                "version": _FORMAT,
                "suite": suite,
                "function_id": number,
                "function_name": problem,
                "maximization": False,
                "algorithm": {"name": algorithm, "info": results.algorithms[algorithm]["name"]},
                "attributes": ["evaluations", "raw_y"],
                "scenarios": [scenario],
            }
            yield f"{folder}/IOHprofiler_{stem}.json", json.dumps(index)
            yield f"{folder}/{data_path}", "".join(map(_block, traces, runs["n_eval"]))


def _improvements(trace: np.ndarray, offset: float) -> list[tuple[int, float]]:
    _, values, violations = trace.T
    n_eval, f, _ = trace[(violations == 0) & np.isfinite(values)].T
    # Readers find where a run begins by its first evaluation.
    first = [] if len(f) and n_eval[0] == 1 else [(1, _NOTHING)]
    return [*first, *zip(n_eval.astype(int).tolist(), (f - offset).tolist(), strict=True)]


def _summaries(runs: pd.DataFrame, traces: list[list[tuple[int, float]]]) -> list[dict[str, Any]]:
    return [
        {
            "instance": notes.get("instance", 1),
            "evals": int(n_eval),
            "best": {"evals": trace[-1][0], "y": trace[-1][1], "x": x or []},
        }
        for notes, n_eval, x, trace in zip(
            runs["notes"], runs["n_eval"], runs["x"], traces, strict=True
        )
    ]


def _block(trace: list[tuple[int, float]], n_eval: int) -> str:
    """Return one run's lines. The last is at the end of its budget."""
    last_n, last_y = trace[-1]
    if last_n < n_eval:
        trace = [*trace, (n_eval, last_y)]
    return "evaluations raw_y\n" + "".join(f"{n} {y!r}\n" for n, y in trace)
