"""The engineering designs that the papers solve."""

from functools import partial
from typing import Any

import numpy as np

from meta_ext.problems.antenna import circular_antenna
from meta_ext.problems.base import Variable
from meta_ext.problems.sources import DFA_2023, SFA_2023, SFO_2019

_ROOT_2 = np.sqrt(2)
_SIXTEENTHS = np.array([1 / 16, 1 / 16, 1, 1])


def _truss_volume(X: np.ndarray) -> np.ndarray:
    a, b = X.T
    return 100 * (2 * _ROOT_2 * a + b)


def _truss_stresses(X: np.ndarray) -> list[np.ndarray]:
    a, b = X.T
    q = _ROOT_2 * a**2 + 2 * a * b
    return [2 * (_ROOT_2 * a + b) / q - 2, 2 * b / q - 2, 2 / (a + _ROOT_2 * b) - 2]


def _vessel_cost(X: np.ndarray, scale: Any = 1) -> np.ndarray:
    shell, head, radius, length = (X * scale).T
    return (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )


def _vessel_limits(X: np.ndarray, scale: Any = 1) -> list[np.ndarray]:
    shell, head, radius, length = (X * scale).T
    return [
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1296000 - np.pi * radius**2 * length - 4 / 3 * np.pi * radius**3,
        length - 240,
    ]


def _spring_weight(X: np.ndarray) -> np.ndarray:
    wire, coil, turns = X.T
    return (turns + 2) * coil * wire**2


def _spring_limits(X: np.ndarray) -> list[np.ndarray]:
    wire, coil, turns = X.T
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    return [
        1 - coil**3 * turns / (71785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def _welded_beam_cost(X: np.ndarray) -> np.ndarray:
    weld, length, height, breadth = X.T
    return 1.10471 * weld**2 * length + 0.04811 * height * breadth * (14 + length)


def _welded_beam_limits(X: np.ndarray, as_in_sfo: bool = False) -> list[np.ndarray]:
    weld, length, height, breadth = X.T
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    half_depth_squared = (weld + height) ** 2 / 4
    arm = np.sqrt(length**2 / 4 + half_depth_squared)
    throat = _ROOT_2 * weld * length
    polar_moment = 2 * throat * (length**2 / (4 if as_in_sfo else 12) + half_depth_squared)
    direct, torsion = load / throat, load * (span + length / 2) * arm / polar_moment
    shear = np.sqrt(direct**2 + direct * torsion * length / arm + torsion**2)
    bending = 6 * load * span / (breadth * height**2)
    deflection = (
        load * span**3 / (young * breadth) * (6 / height**2 if as_in_sfo else 4 / height**3)
    )
    taper = 1 - height / (2 * span) * np.sqrt(young / (4 * rigidity))
    buckling_load = 4.013 * young * height * breadth**3 / 6 / span**2 * taper
    weld_cost = (1.10471 if as_in_sfo else 0.10471) * weld**2
    return [
        shear - 13600,
        bending - 30000,
        weld - breadth,
        weld_cost + 0.04811 * height * breadth * (14 + length) - 5,
        0.125 - weld,
        deflection - 0.25,
        load - buckling_load,
    ]


def _i_beam_deflection(X: np.ndarray) -> np.ndarray:
    b, h, tw, tf = X.T
    return 5000 / (tw * (h - 2 * tf) ** 3 / 12 + b * tf**3 / 6 + 2 * b * tf * ((h - tf) / 2) ** 2)


def _i_beam_limits(X: np.ndarray) -> list[np.ndarray]:
    b, h, tw, tf = X.T
    web = h - 2 * tf
    vertical = 180000 * h / (tw * web**3 + 2 * b * tf * (4 * tf**2 + 3 * h * web))
    lateral = 15000 * b / (web * tw**3 + 2 * tf * b**3)
    return [2 * b * tf + tw * web - 300, vertical + lateral - 16]


def _i_beam_area_as_in_sfo(X: np.ndarray) -> list[np.ndarray]:
    b, h, tw, tf = X.T
    return [2 * b * tw + tw * (h - 2 * tf) - 300]


def _gear_error(X: np.ndarray) -> np.ndarray:
    return (1 / 6.931 - X[:, 1] * X[:, 2] / (X[:, 0] * X[:, 3])) ** 2


def _cantilever_weight(X: np.ndarray) -> np.ndarray:
    return 0.0624 * X.sum(axis=1)


def _cantilever_deflection(X: np.ndarray) -> list[np.ndarray]:
    return [(np.array([61, 37, 19, 7, 1]) / X**3).sum(axis=1) - 1]


_VESSEL_BODY = [Variable("inner radius", "in", 10, 200), Variable("length", "in", 10, 200)]
_WELDED_BEAM = [
    Variable("weld thickness", "in", 0.1, 2),
    Variable("weld length", "in", 0.1, 10),
    Variable("bar height", "in", 0.1, 10),
    Variable("bar thickness", "in", 0.1, 2),
]
_I_BEAM = [
    Variable("flange width", "cm", 10, 50),
    Variable("height", "cm", 10, 80),
    Variable("web thickness", "cm", 0.9, 5),
    Variable("flange thickness", "cm", 0.9, 5),
]

#: The arguments of `Benchmark` for the eight designs of the suite `engineering`.
DESIGNS: dict[str, dict[str, Any]] = {
    "three_bar_truss": {
        "variables": [
            Variable("outer bar area", "cm²", 0, 1),
            Variable("middle bar area", "cm²", 0, 1),
        ],
        "objective": _truss_volume,
        "constraints": _truss_stresses,
        "best_known": 263.8958433765044,
        "best_known_x": [0.7886751345799959, 0.40824829050613176],
        "source": SFA_2023,
    },
    "pressure_vessel": {
        "variables": [
            Variable("shell thickness", "in", 0, 99),
            Variable("head thickness", "in", 0, 99),
            *_VESSEL_BODY,
        ],
        "objective": _vessel_cost,
        "constraints": _vessel_limits,
        "best_known": 5885.332773621156,
        "best_known_x": [
            0.7781686413754871,
            0.38464916262808946,
            40.31961872410718,
            199.99999999999997,
        ],
        "source": SFA_2023,
    },
    "spring": {
        "variables": [
            Variable("wire diameter", "in", 0.05, 2),
            Variable("coil diameter", "in", 0.25, 1.3),
            Variable("active coils", "turns", 2, 15),
        ],
        "objective": _spring_weight,
        "constraints": _spring_limits,
        "best_known": 0.012665232788343332,
        "best_known_x": [0.05168906108295889, 0.3567177398039158, 11.288965751371236],
        "source": SFA_2023,
    },
    "welded_beam": {
        "variables": _WELDED_BEAM,
        "objective": _welded_beam_cost,
        "constraints": _welded_beam_limits,
        "best_known": 1.7248523085979028,
        "best_known_x": [
            0.20572963978606207,
            3.470488665628752,
            9.036623910358545,
            0.20572963978611966,
        ],
        "source": DFA_2023,
    },
    "i_beam": {
        "variables": _I_BEAM,
        "objective": _i_beam_deflection,
        "constraints": _i_beam_limits,
        "best_known": 0.013074118905225295,
        "best_known_x": [50.0, 79.99999999999999, 0.9000000000000005, 2.321792260692054],
        "source": f"{SFO_2019}, with the classic area and stress constraints",
    },
    "gear_train": {
        "variables": [Variable(f"gear {name}", "teeth", 12, 60, integer=True) for name in "ABCD"],
        "objective": _gear_error,
        "best_known": 2.7008571488865134e-12,
        "best_known_x": [49, 16, 19, 43],
        "source": SFO_2019,
    },
    "cantilever_beam": {
        "variables": [Variable(f"side of block {n}", "cm", 0.01, 100) for n in range(1, 6)],
        "objective": _cantilever_weight,
        "constraints": _cantilever_deflection,
        "best_known": 1.3399563605991032,
        "best_known_x": [
            6.016015884819522,
            5.309173859469,
            4.494329582367388,
            3.5014749674155814,
            2.1526653309141364,
        ],
        "source": DFA_2023,
    },
    "circular_antenna": {
        "variables": [
            *(Variable(f"amplitude {n}", "relative", 0.2, 1) for n in range(1, 7)),
            *(Variable(f"phase {n}", "degrees", -180, 180) for n in range(1, 7)),
        ],
        "objective": circular_antenna,
        "best_known": -21.8423504,
        "best_known_x": [
            0.9999919,
            0.3984468,
            0.4193671,
            0.2,
            0.4144139,
            0.6254838,
            -30.8278172,
            30.6586078,
            -89.8792406,
            -53.8388426,
            85.1888141,
            -17.0740046,
        ],
        "source": f"{SFO_2019}, as defined in problem 10 of the CEC 2011 competition",
    },
}

#: The forms of three designs that the papers solve in place of the usual ones.
VARIANTS: dict[str, dict[str, Any]] = {
    "pressure_vessel_discrete": {
        "variables": [
            Variable("shell thickness", "1/16 in", 1, 99, integer=True),
            Variable("head thickness", "1/16 in", 1, 99, integer=True),
            *_VESSEL_BODY,
        ],
        "objective": partial(_vessel_cost, scale=_SIXTEENTHS),
        "constraints": partial(_vessel_limits, scale=_SIXTEENTHS),
        "best_known": 6059.714335048529,
        "best_known_x": [13.0, 7.0, 42.0984455958545, 176.6365958424464],
        "source": DFA_2023,
    },
    "welded_beam_sfo": {
        "variables": _WELDED_BEAM,
        "objective": _welded_beam_cost,
        "constraints": partial(_welded_beam_limits, as_in_sfo=True),
        "best_known": 1.6952471649042737,
        "best_known_x": [
            0.20572963978606726,
            3.2531200407445704,
            9.036623910358829,
            0.2057296397861158,
        ],
        "source": SFO_2019,
    },
    "i_beam_sfo": {
        "variables": _I_BEAM,
        "objective": _i_beam_deflection,
        "constraints": _i_beam_area_as_in_sfo,
        "best_known": 0.006625958165519036,
        "best_known_x": [50.0, 79.99999999999999, 1.7647058823529411, 5.0],
        "source": SFO_2019,
    },
}

_VESSEL = DESIGNS["pressure_vessel"]
#: The continuous vessel in two papers' own boxes and units. The optimum is the same, but the steps
#: of the published algorithms depend on the scale, so their results need these.
PAPER_VESSELS: dict[str, dict[str, Any]] = {
    "pressure_vessel_sfa": {
        **_VESSEL,
        "variables": [variable._replace(lower=0) for variable in _VESSEL["variables"]],
    },
    "pressure_vessel_dfa": {
        **VARIANTS["pressure_vessel_discrete"],
        "variables": [
            Variable("shell thickness", "1/16 in", 0, 99),
            Variable("head thickness", "1/16 in", 0, 99),
            *_VESSEL_BODY,
        ],
        "best_known": _VESSEL["best_known"],
        "best_known_x": _VESSEL["best_known_x"] / _SIXTEENTHS,
    },
}
