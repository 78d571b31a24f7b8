"""The measurements that a model's outputs are to match, and the residuals."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meta_ext.simulators.goals import Objective, values_in
from meta_ext.simulators.outputs import EvaluationFailed, Misnamed, NotANumber, missing
from meta_ext.simulators.tables import sheet_in
from meta_ext.simulators.variables import check_keys

#: The output that a fit adds to each evaluation, and minimises.
SUM_OF_SQUARES = "sum of squares"
_KEYS = ("values", "sigma", "at", "against", "file", "column")
#: A curve's printed end may fall short of the measurements by this share of their span.
_ROUNDING = 1e-6


class Series(NamedTuple):
    """The measurements of one output. A blank one is NaN."""

    name: str
    values: np.ndarray
    sigma: np.ndarray
    #: Where they were measured, and the output that says where the model's values lie.
    at: np.ndarray | None = None
    against: str | None = None

    @property
    def counts(self) -> np.ndarray:
        """Which of them are not blank."""
        return ~np.isnan(self.values + self.sigma + (0 if self.at is None else self.at))

    def fitted(self, outputs: Mapping[str, Any]) -> np.ndarray:
        """Return the model's value for each measurement that counts, or fail."""
        y = _numbers(self.name, outputs)
        if self.at is None or self.against is None:
            if len(y) != len(self.values):
                raise Misnamed(
                    f"The output {self.name!r} has {len(y):,} values, but there are "
                    f"{len(self.values):,} measurements. To interpolate, give at and against"
                )
            y = y[self.counts]
        else:
            y = self._interpolated(self.at[self.counts], _numbers(self.against, outputs), y)
        if not np.isfinite(y).all():
            raise NotANumber(f"The output {self.name!r} has a value that is not a finite number")
        return y

    def _interpolated(self, at: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if len(x) != len(y):
            raise Misnamed(
                f"The output {self.name!r} has {len(y):,} values, but {self.against!r} {len(x):,}"
            )
        x, y = (x[::-1], y[::-1]) if x[0] > x[-1] else (x, y)
        if not (np.diff(x) >= 0).all():
            raise EvaluationFailed(f"The output {self.against!r} neither only rises nor only falls")
        slack = _ROUNDING * np.ptp(at)
        if at.min() < x[0] - slack or at.max() > x[-1] + slack:
            raise EvaluationFailed(
                f"The output {self.against!r} runs from {x[0]:.6g} to {x[-1]:.6g}, but the "
                f"measurements from {at.min():.6g} to {at.max():.6g}"
            )
        return np.interp(at, x, y)


def _numbers(name: str, outputs: Mapping[str, Any]) -> np.ndarray:
    if not (values := values_in(name, outputs)):
        raise missing(name, outputs)
    if type(values[0]) is not float:
        raise EvaluationFailed(f"The output {name!r} is {values[0]!r}, which is not a number")
    return np.array(values)


class Match(tuple[Series, ...]):
    """All series of a fit. It is empty for a problem that is none."""

    __slots__ = ()

    @property
    def wanted(self) -> list[str]:
        """The outputs that it reads."""
        names = (name for series in self for name in (series.name, series.against) if name)
        return list(dict.fromkeys(names))

    @property
    def n_residuals(self) -> int:
        """How many measurements count."""
        return sum(int(series.counts.sum()) for series in self)

    def plain(self) -> dict[str, Any]:
        """Return it as `read_match` takes it, in lists."""
        return {
            series.name: {
                key: value.tolist() if isinstance(value, np.ndarray) else value
                for key, value in series._asdict().items()
                if key != "name" and value is not None
            }
            for series in self
        }

    def objectives(self, others: tuple[Objective, ...]) -> tuple[Objective, ...]:
        """Return its objective in the place of the user's, or refuse to have both."""
        if self and others:
            raise ValueError(
                "match with minimize or maximize is not allowed: it takes their place."
            )
        return (Objective(SUM_OF_SQUARES),) if self else others

    def residuals(self, outputs: Mapping[str, Any]) -> np.ndarray:
        """Return each model's value less the measured one, over its sigma."""
        return np.concatenate(
            [(s.fitted(outputs) - s.values[s.counts]) / s.sigma[s.counts] for s in self]
        )

    def derived(self, outputs: Mapping[str, Any]) -> dict[str, float]:
        """Return the output that it adds, or fail."""
        with np.errstate(over="ignore"):
            return {SUM_OF_SQUARES: float(np.square(self.residuals(outputs)).sum())} if self else {}


def read_match(given: Any, home: Path = Path()) -> Match:
    """Return the fit for a mapping from an output to its measurements, or to a table of keys."""
    if given is None:
        return Match()
    if not isinstance(given, Mapping) or not given:
        raise ValueError(
            f"match={given!r:.60} is not allowed: it must map outputs to their measurements. A "
            "function that returns one array has the output 'fun'."
        )
    return Match(_series(str(name), entry, home) for name, entry in given.items())


def _series(name: str, given: Any, home: Path) -> Series:
    where, given = f"match.{name}", dict(given) if isinstance(given, Mapping) else {"values": given}
    check_keys(where, given, _KEYS)
    if ("file" in given) == ("values" in given) or {"values", "column"} <= set(given):
        raise ValueError(f"{where} needs either the key values, or file and its column.")
    if ("at" in given) != isinstance(given.get("against"), str):
        raise ValueError(
            f"{where} needs both at and against, or neither: where each value was measured, and "
            "the name of the output that has the model's own such places."
        )
    if "file" in given:
        given |= _columns(where, given | {"values": given.get("column", name)}, home)
    values = _array(f"{where}.values", given["values"])
    sigma = _array(f"{where}.sigma", given.get("sigma", 1.0), len(values))
    at = _array(f"{where}.at", given["at"], len(values)) if "at" in given else None
    if (sigma <= 0).any():
        raise ValueError(f"{where}.sigma={np.nanmin(sigma):g} is not allowed: it must be above 0.")
    if not (series := Series(name, values, sigma, at, given.get("against"))).counts.any():
        raise ValueError(f"{where} has no measurement that is not blank.")
    return series


def _columns(where: str, given: dict[str, Any], home: Path) -> dict[str, list[float]]:
    """Return the numbers for each key that names a column."""
    file = given["file"]
    if (
        not isinstance(file, str | os.PathLike)
        or not (home / str(file).replace("\\", "/")).is_file()
    ):
        raise ValueError(
            f"{where}.file={file!r} is not allowed: it must be a CSV file that exists."
        )
    titles = {key: given[key] for key in ("values", "sigma", "at") if type(given.get(key)) is str}
    sheet = sheet_in(home / str(file).replace("\\", "/"), list(titles.values()))
    columns = {key: sheet.needed(title) for key, title in titles.items()}
    sheet.take_units(columns.values())
    sheet.find_decimal_mark(columns.values())
    return {
        key: [sheet.number(row, column) for row in sheet.rows] for key, column in columns.items()
    }


def _array(where: str, given: Any, n: int | None = None) -> np.ndarray:
    try:
        values: np.ndarray = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan).flatten()
    except (TypeError, ValueError):
        values = np.array([np.inf])
    if np.isinf(values).any():
        raise ValueError(f"{where}={given!r:.60} is not allowed: it must hold finite numbers.")
    if n is not None and np.ndim(given) and len(values) != n:
        raise ValueError(
            f"{where} has {len(values):,} numbers: it must have {n:,}, as values does."
        )
    return values if n is None else np.resize(values, n)
