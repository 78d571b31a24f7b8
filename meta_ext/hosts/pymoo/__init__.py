"""The algorithms as pymoo `Algorithm` classes."""

from meta_ext.core.adaptive import AdaptiveDarkForest, AdaptiveSailfish, AdaptiveSpecialForces
from meta_ext.core.published.dfa import DarkForest, DFAMoves
from meta_ext.core.published.sfa import SFAMoves, SpecialForces
from meta_ext.core.published.sfo import Sailfish, SFOMoves
from meta_ext.hosts.pymoo.algorithm import CoreAlgorithm


class SFA(CoreAlgorithm, SFAMoves, core=SpecialForces):
    """The Special Forces Algorithm, as published by Zhang, Pan, Li and Wang (2023).

    :param pop_size: Members of the team.
    :param tv1: The instruction at or above which the team explores.
    :param tv2: The instruction at or below which the team closes in on the best point.
    :param p0: The chance, at the start, of losing contact with a teammate.
    :param w0: The weight of a raid at the start.
    :param k: The probes' radius, relative to the box.
    :param unmanned: Send one probe per member. False is the version of 2022.

    >>> from pymoo.optimize import minimize
    >>> from meta_ext.problems import get_problem
    >>> result = minimize(get_problem("branin"), SFA(pop_size=30), ("n_eval", 3000), seed=1)
    >>> round(float(result.F[0]), 1)
    0.4
    """


class SFO(CoreAlgorithm, SFOMoves, core=Sailfish):
    """The Sailfish Optimizer, as published by Shadravan, Naji and Bardsiri (2019).

    :param pop_size: Sailfish. There are `round(pop_size / pp)` sardines as well.
    :param pp: Sailfish per sardine at the start.
    :param attack_power: The attack power at the start, the paper's A.
    :param epsilon: The paper's ε. With None the attack power fades over the whole run.
    :param per_coordinate: Draw the attack's random factor per coordinate, not per fish.

    >>> from pymoo.optimize import minimize
    >>> from meta_ext.problems import get_problem
    >>> result = minimize(get_problem("branin"), SFO(pop_size=20), ("n_eval", 3000), seed=1)
    >>> round(float(result.F[0]), 1)
    0.4
    """


class DFA(CoreAlgorithm, DFAMoves, core=DarkForest):
    """The Dark Forest Algorithm, as published by Li, Du, Zhang and Zhao (2023).

    :param pop_size: Civilizations.
    :param b: The shape of the spiral.
    :param delta: How far beyond the leaders' centroid a low civilization is mapped.
    :param beta: The first step of the refined search, in the problem's own units.
    :param n_refine: Generations of refined search at the end of the run.

    >>> from pymoo.optimize import minimize
    >>> from meta_ext.problems import get_problem
    >>> result = minimize(get_problem("branin"), DFA(pop_size=30), ("n_eval", 3000), seed=1)
    >>> round(float(result.F[0]), 1)
    0.4
    """


class AdaptiveSFA(CoreAlgorithm, core=AdaptiveSpecialForces):
    """A portfolio of CMA-ES, SQP, L-SHADE and other known methods, for one to five objectives.

    It is this project's own, and the one to use for real work. It mixes in SFA's moves, which add
    nothing that we can measure.

    :param pop_size: Points in a batch of CMA-ES's first run. None is 4 + 3 ln(variables), or 6.
    :param sigma: The first step size, relative to the box.
    :param frame: Use CMA-ES's learned distribution, and L-SHADE. False is for ablations.
    :param moves: Use the paper's moves. False is for ablations.
    :param scouts: Use SQP and the other local searches. False is for ablations.
    :param workers: How many points are evaluated at once. Each batch is a multiple of it.
    :param noisy: The same point gives different values. The result is then a mean of repeats.
    :param expensive: Evaluations are so slow that models of them are worth their time. None decides
        from the budget.

    >>> from pymoo.optimize import minimize
    >>> from meta_ext.problems import get_problem
    >>> result = minimize(get_problem("welded_beam"), AdaptiveSFA(), ("n_eval", 3000), seed=1)
    >>> round(float(result.F[0]), 6)
    1.724852
    """


class AdaptiveSFO(CoreAlgorithm, core=AdaptiveSailfish):
    """The portfolio of `AdaptiveSFA`, with its options, and with SFO's moves in place of SFA's."""


class AdaptiveDFA(CoreAlgorithm, core=AdaptiveDarkForest):
    """The portfolio of `AdaptiveSFA`, with its options, and with DFA's moves in place of SFA's."""


#: Every algorithm by name.
ALGORITHMS: dict[str, type[CoreAlgorithm]] = {
    algorithm.__name__: algorithm
    for algorithm in CoreAlgorithm.__subclasses__()
    if algorithm.__module__ == __name__
}
