"""The adaptive variants: one shared search, and each paper's moves inside it.

These are this project's own algorithms, not the papers'. The frame is CMA-ES (Hansen and
Ostermeier, "Completely Derandomized Self-Adaptation in Evolution Strategies", 2001).
"""

from meta_ext.core.adaptive import paper_moves as moves
from meta_ext.core.adaptive.search import AdaptiveSearch


class AdaptiveSpecialForces(AdaptiveSearch):
    """The adaptive search with SFA's moves."""

    paper_moves = (moves.wide_search, moves.raid, moves.arrest)


class AdaptiveSailfish(AdaptiveSearch):
    """The adaptive search with SFO's moves."""

    paper_moves = (moves.attack, moves.flee, moves.flee_in_part)


class AdaptiveDarkForest(AdaptiveSearch):
    """The adaptive search with DFA's moves."""

    paper_moves = (moves.crossover, moves.spiral, moves.reflect)
