import numpy as np
import pytest

from meta_ext.core.adaptive import AdaptiveSpecialForces
from meta_ext.core.adaptive.sqp.run import SQP
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress
from tests.helpers import new_core


def downhill_in_a_circle(U):
    """Minimise -y within 0.4 of the middle."""
    g = np.linalg.norm(U - 0.5, axis=1) - 0.4
    return Trial(U, -U[:, 1], np.maximum(g, 0), g[:, None])


def begun(start, reach):
    core = new_core(AdaptiveSpecialForces, lower=0.0, upper=1.0)
    first = downhill_in_a_circle(core.ask(Progress.of_evaluations(0, 50)))
    core.tell(Points.of(first.U, first.f, first.cv), constraints=first.constraints)
    return SQP(core.scheduler.state, np.array(start), reach), core.scheduler.state


def test_a_step_off_a_curved_limit_is_corrected_back_to_it():
    sqp, state = begun([0.5 + 0.4 * np.sin(0.01), 0.5 + 0.4 * np.cos(0.01)], reach=0.05)
    trials = []
    for _ in range(3):
        trials.append(downhill_in_a_circle(sqp.propose(state, 1, None)))
        sqp.absorb(state, trials[-1])
    stencil, along_the_tangent, corrected = trials
    length = np.linalg.norm(along_the_tangent.U[0] - stencil.U[0])
    # By Pythagoras. The correction takes 1.2 times as much away.
    excess = np.hypot(0.4, length) - 0.4
    assert along_the_tangent.constraints[0, 0] == pytest.approx(excess, rel=1e-2)
    assert corrected.constraints[0, 0] == pytest.approx(-0.2 * excess, rel=0.1)


def test_where_evaluations_fail_at_random_a_failed_step_is_tried_again():
    sqp, state = begun([0.5, 0.5], reach=0.05)

    def told(failing=slice(0)):
        trial = downhill_in_a_circle(sqp.propose(state, 1, None))
        trial.f[failing] = np.nan
        sqp.absorb(state, trial)
        return trial.U

    # One point of the stencil fails, and works at the second try.
    told(failing=slice(1, 2))
    told()
    step = told(failing=slice(None))
    again = told()
    assert step[0, 1] > 0.54 and 0 < np.abs(again - step).max() < 1e-6
