"""The algorithms as pymoo `Algorithm` classes."""

from meta_ext.core.dfa import DarkForest
from meta_ext.core.sfa import SpecialForces
from meta_ext.core.sfo import Sailfish
from meta_ext.hosts.pymoo.algorithm import CoreAlgorithm


class SFA(CoreAlgorithm, core=SpecialForces):
    """The Special Forces Algorithm, as published by Zhang, Pan, Li and Wang (2023).

    :param pop_size: Members of the team.
    :param tv1: The instruction at or above which the team explores.
    :param tv2: The instruction at or below which the team closes in on the best point.
    :param p0: The chance, at the start, of losing contact with a teammate.
    :param w0: The weight of a raid at the start.
    :param k: The probes' radius, relative to the box.
    :param unmanned: Send one probe per member. False is the version of 2022.
    """


class SFO(CoreAlgorithm, core=Sailfish):
    """The Sailfish Optimizer, as published by Shadravan, Naji and Bardsiri (2019).

    :param pop_size: Sailfish. There are `round(pop_size / pp)` sardines as well.
    :param pp: Sailfish per sardine at the start.
    :param attack_power: The attack power at the start, the paper's A.
    :param epsilon: The paper's ε. With None the attack power fades over the whole run.
    :param per_coordinate: Draw the attack's random factor per coordinate, not per fish.
    """


class DFA(CoreAlgorithm, core=DarkForest):
    """The Dark Forest Algorithm, as published by Li, Du, Zhang and Zhao (2023).

    :param pop_size: Civilizations.
    :param b: The shape of the spiral.
    :param delta: How far beyond the leaders' centroid a low civilization is mapped.
    :param beta: The first stride of the refined search, in the problem's own units.
    :param n_refine: Generations of refined search at the end of the run.
    """
