"""A store's contents in memory, in the order of the plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.study.storage.study_file import Store

#: The columns of the table of runs that users get.
RUN_COLUMNS = ["run", "algorithm", "problem", "seed", "f", "cv", "feasible", "n_eval", "x", "error"]


@dataclass(frozen=True)
class Results:
    """Everything that a report is made from."""

    settings: dict[str, Any]
    algorithms: dict[str, dict[str, Any]]
    problems: dict[str, dict[str, Any]]
    plan: dict[tuple[str, str], int]
    #: All runs, the failed ones too.
    runs: pd.DataFrame
    versions: dict[str, list[str]]

    @classmethod
    def read(cls, store: Store) -> "Results":
        """Read a store, which may be unfinished."""
        rows: list[dict[str, Any]] = []
        versions: dict[str, set[str]] = {}
        for run in store.runs():
            for package, version in run.pop("versions").items():
                versions.setdefault(package, set()).add(version)
            rows.append(run | {"trace": np.array(run["trace"], dtype=float).reshape(-1, 3)})
        # After the runs: another command may be extending the study just now.
        algorithms, problems = store.entries("algorithm"), store.entries("problem")
        place = {label: index for index, label in enumerate(algorithms)}
        problem_place = {label: index for index, label in enumerate(problems)}
        rows.sort(
            key=lambda run: (problem_place[run["problem"]], place[run["algorithm"]], run["run"])
        )
        runs = pd.DataFrame(rows, columns=[*RUN_COLUMNS, "g", "h", "trace", "seconds"])
        runs = runs.astype({"f": float, "cv": float})
        runs["feasible"] = (runs["cv"] == 0) & runs["f"].notna()
        used = {package: sorted(numbers) for package, numbers in versions.items()}
        return cls(store.settings(), algorithms, problems, store.plan(), runs, used)

    @cached_property
    def finished(self) -> pd.DataFrame:
        """The runs that have a result."""
        return self.runs[self.runs["error"].isna()]

    @cached_property
    def failed(self) -> pd.DataFrame:
        """The runs that ended in an error."""
        return self.runs[self.runs["error"].notna()]

    def by_problem(self) -> Iterator[tuple[str, float | None, pd.DataFrame]]:
        """Yield each problem that has results, with its best known value and those runs."""
        for problem, runs in self.finished.groupby("problem", sort=False):
            yield problem, self.problems[problem]["best_known"], runs
