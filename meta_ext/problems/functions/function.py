"""A test function's definition, and its shifted and rotated copies."""

from dataclasses import dataclass

import numpy as np

from meta_ext.core.options import SEED, Number
from meta_ext.problems.base import Benchmark, Objective, Variable

DEFAULT_SIZE = 30
#: A shifted optimum keeps this share of the box's width from each face.
_SHIFT_MARGIN = 0.1
_MAX_SIZE = 1_000_000
_MAX_ROTATED_SIZE = 4_000
_SOURCE = "A standard test function, as used in the SFA, SFO and DFA papers"

#: A corner or a point of the box: one number for all variables, or one for each.
Side = float | tuple[float, ...]


@dataclass(frozen=True)
class Function:
    """A formula with its box and optimum. One number as `best_x` makes it scale to any size."""

    formula: Objective
    lower: Side
    upper: Side
    best: float = 0.0
    best_x: Side = 0.0
    #: The formula is undefined, or may fall below `best`, outside the box.
    confined: bool = False
    #: `best` is the share of one variable.
    best_per_variable: bool = False
    noisy: bool = False
    min_size: int = 1

    def build(
        self, name: str, n_var: int | None, shift: int | None, rotate: int | None
    ) -> Benchmark:
        """Return the problem at this size; `shift` and `rotate` are seeds, or None."""
        n = self._size(name, n_var)
        lower, upper, native_x = (
            np.broadcast_to(np.array(side, dtype=float), n)
            for side in (self.lower, self.upper, self.best_x)
        )
        objective, best_x = self.formula, native_x
        if shift is not None:
            rng = np.random.default_rng([SEED.check("shift", shift), 0])
            best_x = lower + rng.uniform(_SHIFT_MARGIN, 1 - _SHIFT_MARGIN, n) * (upper - lower)
        if shift is not None or rotate is not None:
            rotation = None if rotate is None else _rotation(n, SEED.check("rotate", rotate))
            limits = (lower, upper) if self.confined else None
            objective = _Moved(self.formula, best_x, native_x, rotation, limits)
        variables = [Variable(f"x{j + 1}", "", lower[j], upper[j]) for j in range(n)]
        best = self.best * (n if self.best_per_variable else 1)
        return Benchmark(name, variables, objective, best, best_x, _SOURCE, noisy=self.noisy)

    def _size(self, name: str, n_var: int | None) -> int:
        if isinstance(self.best_x, tuple):
            return fixed_size(name, n_var, len(self.best_x))
        rule = Number(self.min_size, _MAX_SIZE, whole=True)
        return rule.check("n_var", DEFAULT_SIZE if n_var is None else n_var)


def fixed_size(name: str, n_var: int | None, size: int) -> int:
    """Return `size`, and refuse any other `n_var`."""
    if n_var is not None and n_var != size:
        raise ValueError(f"n_var={n_var!r} is not allowed: {name} has exactly {size} variables.")
    return size


def _rotation(n: int, seed: int) -> np.ndarray:
    if n > _MAX_ROTATED_SIZE:
        raise ValueError(f"n_var={n} is not allowed with rotate: at most {_MAX_ROTATED_SIZE}.")
    q, r = np.linalg.qr(np.random.default_rng([seed, 1]).standard_normal((n, n)))
    # The signs make the matrix uniform, and the same with every LAPACK.
    return q * np.sign(np.diag(r))


@dataclass(frozen=True)
class _Moved:
    """A formula whose optimum is moved to `centre`, and turned about it."""

    formula: Objective
    centre: np.ndarray
    native_centre: np.ndarray
    rotation: np.ndarray | None
    limits: tuple[np.ndarray, np.ndarray] | None

    def __call__(self, X: np.ndarray) -> np.ndarray:
        offset = X - self.centre
        Z = self.native_centre + (offset if self.rotation is None else offset @ self.rotation)
        if self.limits is None:
            return self.formula(Z)
        # Beyond its own box the function rises from the value at the face.
        inside = np.clip(Z, *self.limits)
        return self.formula(inside) + ((Z - inside) ** 2).sum(axis=1)
