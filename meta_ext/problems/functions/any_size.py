"""The papers' test functions that take any number of variables, in their standard definitions."""

import numpy as np

from meta_ext.problems.functions.function import Function


def _positions(X: np.ndarray) -> np.ndarray:
    return np.arange(1, X.shape[1] + 1)


def _sphere(X: np.ndarray) -> np.ndarray:
    return (X**2).sum(axis=1)


def _schwefel_2_22(X: np.ndarray) -> np.ndarray:
    size = np.abs(X)
    # The product may overflow before it meets a zero, which gives NaN for what is zero.
    return size.sum(axis=1) + np.where(size.all(axis=1), size.prod(axis=1), 0)


def _schwefel_1_2(X: np.ndarray) -> np.ndarray:
    return _sphere(X.cumsum(axis=1))


def _schwefel_2_21(X: np.ndarray) -> np.ndarray:
    return np.abs(X).max(axis=1)


def _rosenbrock(X: np.ndarray) -> np.ndarray:
    return 100 * _sphere(X[:, 1:] - X[:, :-1] ** 2) + _sphere(X[:, :-1] - 1)


def _offset_sphere(X: np.ndarray) -> np.ndarray:
    return _sphere(X + 0.5)


def _quartic(X: np.ndarray) -> np.ndarray:
    return (_positions(X) * (X**2) ** 2).sum(axis=1)


def _schwefel_2_26(X: np.ndarray) -> np.ndarray:
    return -(X * np.sin(np.sqrt(np.abs(X)))).sum(axis=1)


def _rastrigin(X: np.ndarray) -> np.ndarray:
    return (X**2 - 10 * np.cos(2 * np.pi * X) + 10).sum(axis=1)


def _ackley(X: np.ndarray) -> np.ndarray:
    funnel = -20 * np.expm1(-0.2 * np.sqrt((X**2).mean(axis=1)))
    return funnel + (np.e - np.exp(np.cos(2 * np.pi * X).mean(axis=1)))


def _griewank(X: np.ndarray) -> np.ndarray:
    return _sphere(X) / 4000 - np.cos(X / np.sqrt(_positions(X))).prod(axis=1) + 1


def _levy_montalvo_1(X: np.ndarray) -> np.ndarray:
    offset = (X + 1) / 4
    waves = 10 * np.sin(np.pi * offset) ** 2
    chain = (offset[:, :-1] ** 2 * (1 + waves[:, 1:])).sum(axis=1)
    return np.pi / X.shape[1] * (waves[:, 0] + chain + offset[:, -1] ** 2)


def _levy_montalvo_2(X: np.ndarray) -> np.ndarray:
    waves = np.sin(3 * np.pi * X) ** 2
    chain = ((X[:, :-1] - 1) ** 2 * (1 + waves[:, 1:])).sum(axis=1)
    last = (X[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * X[:, -1]) ** 2)
    return 0.1 * (waves[:, 0] + chain + last)


def _wall(X: np.ndarray, start: float) -> np.ndarray:
    return 100 * _sphere(np.maximum(np.abs(X) - start, 0) ** 2)


def _penalized_1(X: np.ndarray) -> np.ndarray:
    return _levy_montalvo_1(X) + _wall(X, 10)


def _penalized_2(X: np.ndarray) -> np.ndarray:
    return _levy_montalvo_2(X) + _wall(X, 5)


def _zakharov(X: np.ndarray) -> np.ndarray:
    weighted = (0.5 * _positions(X) * X).sum(axis=1)
    return _sphere(X) + weighted**2 + weighted**4


def _elliptic(X: np.ndarray) -> np.ndarray:
    return (np.logspace(0, 6, X.shape[1]) * X**2).sum(axis=1)


def _alpine(X: np.ndarray) -> np.ndarray:
    return np.abs(X * np.sin(X) + 0.1 * X).sum(axis=1)


def _xin_she_yang_6(X: np.ndarray) -> np.ndarray:
    damping = np.exp(-_sphere(np.sin(np.sqrt(np.abs(X)))))
    return (_sphere(np.sin(X)) - np.exp(-_sphere(X))) * damping


def _salomon(X: np.ndarray) -> np.ndarray:
    radius = np.sqrt(_sphere(X))
    return 1 - np.cos(2 * np.pi * radius) + 0.1 * radius


def _sinusoidal(X: np.ndarray) -> np.ndarray:
    angle = X - np.pi / 6
    return -(2.5 * np.sin(angle).prod(axis=1) + np.sin(5 * angle).prod(axis=1))


ANY_SIZE = {
    "sphere": Function(_sphere, -100, 100),
    "schwefel_2_22": Function(_schwefel_2_22, -10, 10),
    "schwefel_1_2": Function(_schwefel_1_2, -100, 100),
    "schwefel_2_21": Function(_schwefel_2_21, -100, 100),
    "rosenbrock": Function(_rosenbrock, -30, 30, best_x=1.0, min_size=2),
    "offset_sphere": Function(_offset_sphere, -100, 100, best_x=-0.5),
    "quartic": Function(_quartic, -1.28, 1.28, noisy=True),
    "schwefel_2_26": Function(
        _schwefel_2_26,
        -500,
        500,
        best=-418.9828872724338,
        best_x=420.96874635998205,
        confined=True,
        best_per_variable=True,
    ),
    "rastrigin": Function(_rastrigin, -5.12, 5.12),
    "ackley": Function(_ackley, -32, 32),
    "griewank": Function(_griewank, -600, 600),
    "penalized_1": Function(_penalized_1, -50, 50, best_x=-1.0),
    "penalized_2": Function(_penalized_2, -50, 50, best_x=1.0),
    "zakharov": Function(_zakharov, -5, 10),
    "elliptic": Function(_elliptic, -100, 100, min_size=2),
    "alpine": Function(_alpine, -10, 10),
    "levy_montalvo_1": Function(_levy_montalvo_1, -10, 10, best_x=-1.0),
    "levy_montalvo_2": Function(_levy_montalvo_2, -5, 5, best_x=1.0),
    "xin_she_yang_6": Function(_xin_she_yang_6, -10, 10, best=-1.0),
    "salomon": Function(_salomon, -100, 100),
    "sinusoidal": Function(_sinusoidal, 0, np.pi, best=-3.5, best_x=2 * np.pi / 3),
}
