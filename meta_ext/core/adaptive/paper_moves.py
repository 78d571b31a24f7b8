"""The papers' moves as differences between members, and the shares that they earn.

A move takes the last batch of a run of CMA-ES, ranked, and that run's best point, both as steps
from its mean. The mean thus stands where the papers have the origin, and the sampling noise of
CMA-ES replaces their terms in the width of the box.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from meta_ext.core.published import dfa, sfa, sfo

_SFA, _SFO, _DFA = sfa.SFAMoves(), sfo.SFOMoves(), dfa.DFAMoves()
#: Takes the ranked members, the best point, how many steps to return, and the generator.
Move = Callable[[np.ndarray, np.ndarray, int, Generator], np.ndarray]

# The shares of the ranking at which the members for SFA's and SFO's moves divide, and DFA's.
_BEST, _HALF = 0.2, 0.5
_ADVANCED, _LOW = 0.3, 0.8
# Fixed values for the papers' parameters, most of which change over a run there.
_RAID_WEIGHT = 1.0
_SPIRAL_SHAPE, _REFLECTION, _REFLECTION_STEP = 1.0, 0.5, 1.0
_PREY_DENSITY, _ATTACK_POWER, _FLEEING_SHARE = 0.75, 0.0, 0.25
#: A source's success is averaged over about this many of its points.
_MEMORY = 60
#: A move's share is the least, plus the gain times its lead over plain samples, up to the most.
_LEAST_SHARE, _GAIN, _MOST_SHARE = 0.04, 0.2, 0.15


def _pick(
    members: np.ndarray, n: int, rng: Generator, low: float = 0, high: float = 1
) -> np.ndarray:
    """Return random members from between two shares of the ranking."""
    return members[(len(members) * (low + (high - low) * rng.random(n))).astype(int)]


def wide_search(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFA's large-scale search: the way from a member to the best point (Eq. 4)."""
    return (0.5 + 0.5 * rng.random((n, 1))) * (best - _pick(members, n, rng))


def raid(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFA's raid of a good member on one of the best (Eq. 5 and 6)."""
    aims = _pick(members, n, rng, high=_BEST)
    return _SFA.raid(_pick(members, n, rng, high=_HALF), aims, rng.random(n), _RAID_WEIGHT)


def arrest(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFA's closing in on the best point (Eq. 9)."""
    return _SFA.arrest(members, best, rng.uniform(-1, 1, (n, len(best))))


def attack(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFO's attack around the best point (Eq. 6)."""
    lam = _SFO.attack_coefficient(_PREY_DENSITY, rng.random((n, 1)))
    return _SFO.attack(_pick(members, n, rng), best, members[0], lam, rng.random((n, 1)))


def flee(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFO's flight of the worse half's sardines (Eq. 9)."""
    return _SFO.flee(_pick(members, n, rng, low=_HALF), best, _ATTACK_POWER, rng.random((n, 1)))


def flee_in_part(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFO's flight in a quarter of the coordinates (Eq. 11 and 12)."""
    flees = rng.random((n, len(best))) < _FLEEING_SHARE
    return np.where(flees, flee(members, best, n, rng), 0.0)


def crossover(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return DFA's crossover of the best point with an advanced member (Eq. 7)."""
    return _DFA.crossover(best, _pick(members, n, rng, high=_ADVANCED), rng.random((n, len(best))))


def spiral(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return DFA's spiral of an advanced member about the best point (Eq. 9)."""
    advanced = _pick(members, n, rng, high=_ADVANCED)
    return _DFA.spiral(advanced, best, _SPIRAL_SHAPE, rng.uniform(-1, 1, (n, 1)))


def reflect(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return DFA's mapping of a low member through the leaders' centroid (Eq. 14)."""
    leaders = members[: dfa.class_limits(len(members))[0]]
    return _DFA.reflect(_pick(members, n, rng, low=_LOW), leaders, _REFLECTION, _REFLECTION_STEP)


SFA_MOVES = (wide_search, raid, arrest)
SFO_MOVES = (attack, flee, flee_in_part)
DFA_MOVES = (crossover, spiral, reflect)


class MoveShares:
    """Divides each batch among CMA-ES's plain samples and the moves, by their success.

    A source's success is the running mean of the weight that its points get in the update of
    CMA-ES; an average point scores one.
    """

    #: The source number of the plain samples. Move `i` is source `i + 1`.
    PLAIN = 0

    def __init__(self, moves: Sequence[Move], with_plain: bool) -> None:
        self.moves = tuple(moves)
        self.with_plain = with_plain
        self.success = np.ones(len(moves) + 1)

    @property
    def shares(self) -> list[float]:
        """Each source's share of a batch."""
        plain, *moves = self.success.tolist()
        if self.with_plain:
            shares = [min(_LEAST_SHARE + _GAIN * max(s - plain, 0), _MOST_SHARE) for s in moves]
            return [1 - sum(shares), *shares]
        total = sum(moves) + _LEAST_SHARE * len(moves)
        return [0.0] + [(s + _LEAST_SHARE) / total for s in moves]

    def draw(self, size: int, rng: Generator) -> list[int]:
        """Return how many rows of a batch each source gets."""
        return rng.multinomial(size, self.shares).tolist()

    def reward(self, ranked_sources: np.ndarray, weights: np.ndarray) -> None:
        """Credit each source with the weights of its points in the better half."""
        n = len(self.success)
        earned = np.bincount(ranked_sources[: len(weights)], weights, n) * len(ranked_sources)
        tried = np.bincount(ranked_sources, minlength=n)
        self.success = (_MEMORY * self.success + earned) / (_MEMORY + tried)
