"""Tune a PID controller with a limit on overshoot, against the Ziegler-Nichols rule and DE."""

import argparse

import numpy as np
from matplotlib.figure import Figure
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy import signal

from meta_ext import AdaptiveSFA

PLANT = [1, 3, 3, 1]  # 1 / (s + 1)^3
FILTER = 0.05  # the time constant of the derivative's filter, in seconds
TIME = np.linspace(0, 15, 300)
MAX_OVERSHOOT = 0.05


def step_response(gains):
    """Return the closed loop's answer to a unit step."""
    kp, ki, kd = gains
    controller = [kp * FILTER + kd, kp + ki * FILTER, ki]
    loop = np.polyadd(np.polymul([FILTER, 1, 0], PLANT), controller)
    return signal.step((controller, loop), T=TIME)[1]


def judge(gains):
    """Return the integral of the time-weighted absolute error (ITAE), and the overshoot."""
    response = step_response(gains)
    return (TIME * abs(1 - response)).sum() * TIME[1], response.max() - 1


class Tuning(ElementwiseProblem):
    """The three gains."""

    def __init__(self):
        super().__init__(n_var=3, n_ieq_constr=1, xl=0.01, xu=10)

    def _evaluate(self, gains, out, *args, **kwargs):
        out["F"], overshoot = judge(gains)
        out["G"] = overshoot - MAX_OVERSHOOT


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--evals", type=int, default=1500)
budget = ("n_eval", parser.parse_args().evals)

gain, period = 8, 2 * np.pi / np.sqrt(3)  # where this plant begins to oscillate
designs = {"Ziegler-Nichols": 0.6 * gain * np.array([1, 2 / period, period / 8])}
for name, algorithm in (("DE", DE(pop_size=20)), ("AdaptiveSFA", AdaptiveSFA())):
    designs[name] = minimize(Tuning(), algorithm, budget, seed=1, return_least_infeasible=True).X

figure = Figure()
axes = figure.subplots()
for (name, gains), dashes in zip(designs.items(), (":", "--", "-"), strict=True):
    itae, overshoot = judge(gains)
    print(f"{name:16} gains {gains.round(2)}  ITAE {itae:.4f}  overshoot {overshoot:.1%}")
    axes.plot(TIME, step_response(gains), dashes, label=name)
axes.axhline(1 + MAX_OVERSHOOT, color="grey", lw=0.8, label="limit")
axes.set(xlabel="time (s)", ylabel="output")
axes.legend()
figure.savefig("pid_controller.png")
print("Plot: pid_controller.png")
