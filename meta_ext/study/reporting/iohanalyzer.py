"""Exports the runs in the format of IOHanalyzer: one folder for each algorithm."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.display.files import file_stem
from meta_ext.study.analysis.stored_runs import Results

#: The release of IOHexperimenter whose format this is.
_FORMAT = "0.3.18"
#: Stands for the value of a run that found nothing feasible, as the format has no other way.
_NOTHING = 1e300


def iohanalyzer_files(results: Results) -> Iterator[tuple[str, str]]:
    """Yield the path and the text of each file. A value is the error, where that is known."""
    names = [facts.get("name", "") for facts in results.problems.values()]
    suites = {name.partition("/")[0] for name in names}
    numbers = [re.fullmatch(r"\w+/F(\d+)", name) for name in names]
    # One suite keeps its own numbers for its functions.
    keeps = len(suites) == 1 and all(numbers) and len(set(names)) == len(names)
    ids = [int(found[1]) if keeps and found else n for n, found in enumerate(numbers, 1)]
    for problem, yardstick, _, samples in results.cases:
        number, offset = ids[list(results.problems).index(problem)], yardstick.best_known or 0.0
        n_var = len(results.problems[problem]["variables"])
        stem = f"f{number}_{file_stem(problem)}"
        data_path = f"data_{stem}/IOHprofiler_f{number}_DIM{n_var}.dat"
        for algorithm, runs in samples.items():
            folder = f"{list(results.algorithms).index(algorithm) + 1}_{file_stem(algorithm)}"
            traces = [_improvements(trace, offset) for trace in runs["trace"]]
            scenario = {"dimension": n_var, "path": data_path, "runs": _summaries(runs, traces)}
            index = {
                "version": _FORMAT,
                "suite": min(suites) if keeps else "meta-ext",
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
    feasible = trace[(violations == 0) & np.isfinite(values)].tolist()
    if not feasible:
        return [(1, _NOTHING)]
    return [(int(n), f - offset) for n, f, _ in feasible]


def _summaries(runs: pd.DataFrame, traces: list[list[tuple[int, float]]]) -> list[dict[str, Any]]:
    return [
        {
            "instance": notes.get("instance", 1),
            "evals": int(n_eval),
            "best": {"evals": trace[-1][0], "y": trace[-1][1], "x": x},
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
