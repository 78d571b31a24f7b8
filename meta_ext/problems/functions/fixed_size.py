"""The papers' test functions of a fixed size, in their standard definitions."""

from functools import partial

import numpy as np

from meta_ext.problems.functions.function import Function

_HOLES = np.array([(a, b) for b in range(-32, 33, 16) for a in range(-32, 33, 16)])
_KOWALIK_RATES = np.array(
    [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
)
_KOWALIK_DOSES = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])
_HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMANN_3 = (
    np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    np.array(
        [
            [0.3689, 0.117, 0.2673],
            [0.4699, 0.4387, 0.747],
            [0.1091, 0.8732, 0.5547],
            [0.03815, 0.5743, 0.8828],
        ]
    ),
)
_HARTMANN_6 = (
    np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
    np.array(
        [
            [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
            [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
            [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665],
            [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
        ]
    ),
)
_SHEKEL_CENTRES = np.array(
    [
        [4, 4, 4, 4],
        [1, 1, 1, 1],
        [8, 8, 8, 8],
        [6, 6, 6, 6],
        [3, 7, 3, 7],
        [2, 9, 2, 9],
        [5, 5, 3, 3],
        [8, 1, 8, 1],
        [6, 2, 6, 2],
        [7, 3.6, 7, 3.6],
    ]
)
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def _foxholes(X: np.ndarray) -> np.ndarray:
    squares = (X[:, None] - _HOLES) ** 2
    depths = np.arange(1, 26) + (squares * squares * squares).sum(axis=2)
    return 1 / (1 / 500 + (1 / depths).sum(axis=1))


def _kowalik(X: np.ndarray) -> np.ndarray:
    a, b, c, d = X.T[:, :, None]
    dose = _KOWALIK_DOSES
    return ((_KOWALIK_RATES - a * (dose**2 + dose * b) / (dose**2 + dose * c + d)) ** 2).sum(axis=1)


def _six_hump_camel(X: np.ndarray) -> np.ndarray:
    x, y = X.T
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def _branin(X: np.ndarray) -> np.ndarray:
    x, y = X.T
    valley = y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


def _goldstein_price(X: np.ndarray) -> np.ndarray:
    x, y = X.T
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    second = 30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
    return first * second


def _hartmann(steepness: np.ndarray, centres: np.ndarray, X: np.ndarray) -> np.ndarray:
    distances = (steepness * (X[:, None] - centres) ** 2).sum(axis=2)
    return -(_HARTMANN_DEPTHS * np.exp(-distances)).sum(axis=1)


def _shekel(n_wells: int, X: np.ndarray) -> np.ndarray:
    distances = ((X[:, None] - _SHEKEL_CENTRES[:n_wells]) ** 2).sum(axis=2)
    return -(1 / (distances + _SHEKEL_WIDTHS[:n_wells])).sum(axis=1)


def _bohachevsky_1(X: np.ndarray) -> np.ndarray:
    x, y = X.T
    return x**2 + 2 * y**2 - 0.3 * np.cos(3 * np.pi * x) - 0.4 * np.cos(4 * np.pi * y) + 0.7


def _easom(X: np.ndarray) -> np.ndarray:
    return -np.cos(X).prod(axis=1) * np.exp(-((X - np.pi) ** 2).sum(axis=1))


def _beale(X: np.ndarray) -> np.ndarray:
    x, y = X.T
    return (1.5 - x + x * y) ** 2 + (2.25 - x + x * y**2) ** 2 + (2.625 - x + x * y**3) ** 2


def _bartels_conn(X: np.ndarray) -> np.ndarray:
    x, y = X.T
    return np.abs(x**2 + y**2 + x * y) + np.abs(np.sin(x)) + np.abs(np.cos(y))


def _michalewicz(X: np.ndarray) -> np.ndarray:
    return -(np.sin(X) * np.sin(np.array([1, 2]) * X**2 / np.pi) ** 20).sum(axis=1)


def _schaffer(X: np.ndarray) -> np.ndarray:
    square = (X**2).sum(axis=1)
    return 0.5 + (np.sin(np.sqrt(square)) ** 2 - 0.5) / (1 + 0.001 * square) ** 2


def _drop_wave(X: np.ndarray) -> np.ndarray:
    square = (X**2).sum(axis=1)
    return -(1 + np.cos(12 * np.sqrt(square))) / (0.5 * square + 2)


def _shubert(X: np.ndarray) -> np.ndarray:
    i = np.arange(1, 6)
    return (i * np.cos((i + 1) * X[:, :, None] + i)).sum(axis=2).prod(axis=1)


def _bird(X: np.ndarray) -> np.ndarray:
    x, y = X.T
    sin, cos = np.sin(x), np.cos(y)
    return sin * np.exp((1 - cos) ** 2) + cos * np.exp((1 - sin) ** 2) + (x - y) ** 2


def _paviani(X: np.ndarray) -> np.ndarray:
    return (np.log(X - 2) ** 2 + np.log(10 - X) ** 2).sum(axis=1) - X.prod(axis=1) ** 0.2


def _powell(X: np.ndarray) -> np.ndarray:
    a, b, c, d = X.T
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def _colville(X: np.ndarray) -> np.ndarray:
    a, b, c, d = X.T
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + (c - 1) ** 2 + 90 * (c**2 - d) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


FIXED_SIZE = {
    "foxholes": Function(
        _foxholes, -65.536, 65.536, best=0.9980038377944505, best_x=(-31.97833, -31.97833)
    ),
    "kowalik": Function(
        _kowalik,
        -5,
        5,
        best=0.00030748598780560606,
        best_x=(0.1928334531220072, 0.19083624744042324, 0.12311730138624344, 0.13576599305292816),
        confined=True,
    ),
    "six_hump_camel": Function(
        _six_hump_camel, -5, 5, best=-1.0316284534898765, best_x=(0.089842, -0.7126564)
    ),
    "branin": Function(
        _branin, (-5, 0), (10, 15), best=0.39788735772973816, best_x=(3.141592653589793, 2.275)
    ),
    "goldstein_price": Function(_goldstein_price, -2, 2, best=3.0, best_x=(0.0, -1.0)),
    "hartmann_3": Function(
        partial(_hartmann, *_HARTMANN_3),
        0,
        1,
        best=-3.8627821478207554,
        best_x=(0.11461434203082951, 0.5556488507905384, 0.8525469538460251),
    ),
    "hartmann_6": Function(
        partial(_hartmann, *_HARTMANN_6),
        0,
        1,
        best=-3.322368011415515,
        best_x=(
            0.20168951037794658,
            0.15001069146456325,
            0.4768739733706766,
            0.2753324288543796,
            0.3116516165632252,
            0.6573005308464771,
        ),
    ),
    "shekel_5": Function(
        partial(_shekel, 5),
        0,
        10,
        best=-10.153199679058229,
        best_x=(4.000037152376549, 4.000133278657566, 4.000037151057555, 4.000133277090425),
    ),
    "shekel_7": Function(
        partial(_shekel, 7),
        0,
        10,
        best=-10.402940566818662,
        best_x=(4.000572914277084, 4.000689366040889, 3.9994897107938447, 3.9996061600067923),
    ),
    "shekel_10": Function(
        partial(_shekel, 10),
        0,
        10,
        best=-10.536409816692045,
        best_x=(4.000746530253313, 4.000592936779709, 3.9996633957714787, 3.9995097993299975),
    ),
    "bohachevsky_1": Function(_bohachevsky_1, -50, 50, best=0.0, best_x=(0.0, 0.0)),
    "easom": Function(_easom, -10, 10, best=-1.0, best_x=(3.141592653589793, 3.141592653589793)),
    "beale": Function(_beale, -4.5, 4.5, best=0.0, best_x=(3.0, 0.5)),
    "bartels_conn": Function(_bartels_conn, -500, 500, best=1.0, best_x=(0.0, 0.0)),
    "michalewicz": Function(
        _michalewicz,
        0,
        np.pi,
        best=-1.8013034100985534,
        best_x=(2.202905520078902, 1.5707963234108737),
        confined=True,
    ),
    "schaffer": Function(_schaffer, -100, 100, best=0.0, best_x=(0.0, 0.0)),
    "drop_wave": Function(_drop_wave, -5.12, 5.12, best=-1.0, best_x=(0.0, 0.0)),
    "shubert": Function(
        _shubert, -10, 10, best=-186.73090883102392, best_x=(-7.083506407557558, 4.858056880116552)
    ),
    "bird": Function(
        _bird,
        -2 * np.pi,
        2 * np.pi,
        best=-106.76453674926475,
        best_x=(4.701043135365142, 3.152938505184327),
    ),
    "paviani": Function(
        _paviani,
        2.001,
        9.999,
        best=-45.77846970744624,
        best_x=(
            9.350265823843351,
            9.350265794053914,
            9.350265910773299,
            9.350265829133948,
            9.350265817029054,
            9.35026589819081,
            9.350265828763488,
            9.350265835272394,
            9.350265887802829,
            9.350265893781806,
        ),
        confined=True,
    ),
    "powell": Function(_powell, -10, 10, best=0.0, best_x=(0.0, 0.0, 0.0, 0.0)),
    "colville": Function(_colville, -10, 10, best=0.0, best_x=(1.0, 1.0, 1.0, 1.0)),
}
