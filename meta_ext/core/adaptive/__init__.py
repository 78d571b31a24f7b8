"""The adaptive variants: a portfolio of Bayesian optimization, CMA-ES, SQP, L-SHADE and more.

These are this project's own algorithms, not the papers'. They share one search, and differ only in
which paper's moves turn a few of CMA-ES's samples.
"""

from meta_ext.core.adaptive.paper_moves import DFA_MOVES, SFA_MOVES, SFO_MOVES
from meta_ext.core.adaptive.search import AdaptiveSearch


class AdaptiveSpecialForces(AdaptiveSearch):
    """The adaptive search with SFA's moves."""

    paper_moves = SFA_MOVES


class AdaptiveSailfish(AdaptiveSearch):
    """The adaptive search with SFO's moves."""

    paper_moves = SFO_MOVES


class AdaptiveDarkForest(AdaptiveSearch):
    """The adaptive search with DFA's moves."""

    paper_moves = DFA_MOVES
