"""Suites in which few designs are feasible, or the limits are measured with noise.

The circuits are searched in the logarithms of their parts' values.
"""

from dataclasses import replace

import numpy as np
from arena_bouts import Bout
from arena_expensive import Model, designs, sample
from pymoo.problems import get_problem

#: For each problem, the lowest value that long runs have found, and the error that counts as 1.
KNOWN = {
    "low_pass": (11.278071328303124, 11.278071328303124),
    "band_pass": (1.552731152116083, 1.552731152116083),
    "amplifier": (0.5500000000008209, 0.5500000000008209),
    "matching": (220.90245508679084, 220.90245508679084),
    "chain": (4.038762107019977, 4.038762107019977),
    "g1": (-15.0, 15.0),
    "g10": (7049.248020566222, 7049.248020566222),
    "g16": (-1.905155258531062, 1.905155258531062),
}
#: The noise of a measurement, as a share of an output's size.
NOISE = 0.01


def _within(values, low, high):
    return np.append(low - np.asarray(values), np.asarray(values) - high)


def _db(ratio):
    return 20 * np.log10(abs(ratio))


def low_pass(*parts):
    """Two Sallen-Key stages: within 0.5 dB up to 1 kHz, and 42 dB down at 3 kHz."""
    s, gain = 2j * np.pi * np.array([200, 400, 600, 800, 900, 1000, 3000]), 0
    for r1, r2, c1, c2 in np.reshape(parts, (2, 4)):
        gain -= _db(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2)
    return 1e9 * (sum(parts[2:4]) + sum(parts[6:])), _within(gain[:6], -0.5, 0.5), gain[6] + 42


def band_pass(r1, r2, r3, c1, c2):
    """A stage with multiple feedback: 2 kHz, a width of 400 Hz and a gain of 4."""
    hertz = np.sqrt((r1 + r2) / (r1 * r2 * r3 * c1 * c2)) / (2 * np.pi)
    width, gain = (1 / c1 + 1 / c2) / (2 * np.pi * r3), r3 / r1 / (1 + c2 / c1)
    return 1e9 * (c1 + c2), _within([hertz, width, gain], [1980, 390, 3.9], [2020, 410, 4.1])


def amplifier(w1, w3, w5, w6, w7, tail, miller, length):
    """Two stages of square-law transistors, with the least power for a load of 10 pF."""
    load, bias = 10e-12, tail * w7 / w5
    gm1, gm3, gm6 = np.sqrt([110e-6 * w1 * tail, 50e-6 * w3 * tail, 100e-6 * w6 * bias])
    gain, unity = _db(gm1 * gm6 * length**2 / (0.045 * 0.09 * tail * bias)), gm1 / miller
    gate = 1.7e-15 * length**2
    poles = [gm6 / (load + gate * w6 * (1 + load / miller)), gm6 / miller, gm3 / (2 * gate * w3)]
    phase = 90 - np.degrees(np.arctan(np.divide(unity, poles))).sum()
    slew = 1e-6 * min(tail / miller, (bias - tail) / load)
    headroom = 2 * bias / gm6 + np.sqrt(bias / 55e-6 / w7), tail / gm1 + np.sqrt(tail / 55e-6 / w5)
    return (
        5e3 * (tail + bias),
        np.subtract([80, 8, 62, 10], [gain, unity / (2e6 * np.pi), phase, slew]),
        np.subtract(headroom, [0.55, 0.4]),
        _within(w5 * w6 / (2 * w3 * w7), 0.97, 1.03),
    )


def matching(l1, c1, l2, c2):
    """A ladder that matches 150 ohms to 50 from 80 to 120 MHz, with the least inductance."""
    s = 2j * np.pi * np.linspace(80e6, 120e6, 5)
    inner = s * l1 + 1 / (1 / 150 + s * c1)
    z = s * l2 + 1 / (1 / inner + s * c2)
    return 1e9 * (l1 + l2), _db((z - 50) / (z + 50)) + 20


def chain(*parts):
    """Four masses on springs, whose lowest frequencies are 4, 11 and 18 Hz to within 1 %."""
    masses, springs = np.reshape(parts, (2, 4))
    stretches = (np.eye(4) - np.eye(4, k=-1)) / np.sqrt(masses)
    hertz = np.sqrt(np.linalg.eigvalsh(stretches.T * springs @ stretches))[:3] / (2 * np.pi)
    wanted = np.array([4, 11, 18])
    return masses.sum() + 2e-4 * springs.sum(), _within(hertz, 0.99 * wanted, 1.01 * wanted)


BOUNDS = {
    low_pass: [(1e3, 1e5), (1e3, 1e5), (1e-10, 1e-7), (1e-10, 1e-7)] * 2,
    band_pass: [(1e3, 1e6), (1e2, 1e5), (1e3, 1e6), (1e-10, 1e-7), (1e-10, 1e-7)],
    amplifier: [
        *((1, 200), (1, 100), (1, 100), (5, 800), (2, 400)),
        *((5e-6, 3e-4), (5e-13, 1e-11), (0.5, 4)),
    ],
    matching: [(1e-8, 1e-6), (1e-12, 1e-10)] * 2,
    chain: [(0.5, 10)] * 4 + [(1e3, 1e5)] * 4,
}


def narrow(instance):
    """Return eight problems of which hardly any random design is feasible."""
    problems = {
        model.__name__: Model(lambda x, model=model: np.hstack(model(*10**x)), *np.log10(ends).T)
        for model, ends in BOUNDS.items()
    }
    problems |= {name: get_problem(name) for name in ("g1", "g10", "g16")}
    return [
        Bout(name, p, 12 * (p.n_var + 1), (1, -3), best=KNOWN[name][0], scale=KNOWN[name][1])
        for name, p in problems.items()
    ]


def _with_noise(bout):
    _, G = sample(bout.problem, np.random.default_rng(0))
    deviations = NOISE * np.minimum(np.median(np.abs(G), axis=0), 1)

    def blur(F, G, rng):
        return rng.normal(F, NOISE * bout.scale), rng.normal(G, deviations)

    budget = 100 * (bout.problem.n_var + 1)
    return replace(bout, budget=budget, ladder=(0, -3), blur=blur, noisy=True, slack=deviations)


def noisy(instance):
    """Return eight designs with noise on every output. An answer may miss by one deviation."""
    return list(map(_with_noise, designs()))
