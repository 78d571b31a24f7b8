"""The papers' moves as differences between members, and the shares that they earn.

A move takes the last batch, ranked, and the best point of the descent, both as steps from the
frame's centre. The centre thus stands where the papers have the origin, and the frame's noise
replaces their terms in the width of the box.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from meta_ext.core.published import dfa, sfa, sfo

#: Takes the ranked members, the best point, how many steps to return, and the generator.
Move = Callable[[np.ndarray, np.ndarray, int, Generator], np.ndarray]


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
    aims = _pick(members, n, rng, high=0.2)
    return sfa.raid(_pick(members, n, rng, high=0.5), aims, rng.random(n), 1.0)


def arrest(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFA's closing in on the best point (Eq. 9)."""
    return sfa.arrest(members, best, rng.uniform(-1, 1, (n, len(best))))


def attack(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFO's attack around the best point (Eq. 6)."""
    lam = sfo.attack_coefficient(0.75, rng.random((n, 1)))
    return sfo.attack(_pick(members, n, rng), best, members[0], lam, rng.random((n, 1)))


def flee(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFO's flight of the worse half's sardines (Eq. 9)."""
    return sfo.flee(_pick(members, n, rng, low=0.5), best, 0.0, rng.random((n, 1)))


def flee_in_part(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return SFO's flight in a quarter of the coordinates (Eq. 11 and 12)."""
    return np.where(rng.random((n, len(best))) < 0.25, flee(members, best, n, rng), 0.0)


def crossover(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return DFA's crossover of the best point with an advanced member (Eq. 7)."""
    return dfa.crossover(best, _pick(members, n, rng, high=0.3), rng.random((n, len(best))))


def spiral(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return DFA's spiral of an advanced member about the best point (Eq. 9)."""
    return dfa.spiral(_pick(members, n, rng, high=0.3), best, 1.0, rng.uniform(-1, 1, (n, 1)))


def reflect(members: np.ndarray, best: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """Return DFA's mapping of a low member through the leaders' centroid (Eq. 14)."""
    leaders = members[: dfa.class_limits(len(members))[0]]
    return dfa.reflect(_pick(members, n, rng, low=0.8), leaders, 0.5, 1.0)


class MoveShares:
    """Divides each batch among the frame's own samples and the moves, by their success.

    A source's success is the running mean of the weight that its points get in the frame's
    update; an average point scores one.
    """

    #: The source number of the frame's own samples. Move `i` is source `i + 1`.
    FRAME = 0
    #: Success is averaged over about this many points of each source.
    _MEMORY = 60
    #: A move's share is the least, plus the gain times its lead over the frame, up to the most.
    _LEAST, _GAIN, _MOST = 0.04, 0.2, 0.15

    def __init__(self, moves: Sequence[Move], with_frame: bool) -> None:
        self.moves = tuple(moves)
        self.with_frame = with_frame
        self.success = np.ones(len(moves) + 1)

    @property
    def shares(self) -> list[float]:
        """Each source's share of a batch."""
        frame, *moves = self.success.tolist()
        if self.with_frame:
            shares = [min(self._LEAST + self._GAIN * max(s - frame, 0), self._MOST) for s in moves]
            return [1 - sum(shares), *shares]
        total = sum(moves) + self._LEAST * len(moves)
        return [0.0, *((s + self._LEAST) / total for s in moves)]

    def draw(self, size: int, rng: Generator) -> list[int]:
        """Return how many rows of a batch each source gets."""
        return rng.multinomial(size, self.shares).tolist()

    def reward(self, ranked_sources: np.ndarray, weights: np.ndarray) -> None:
        """Credit each source with the weights of its points in the better half."""
        n = len(self.success)
        earned = np.bincount(ranked_sources[: len(weights)], weights, n) * len(ranked_sources)
        tried = np.bincount(ranked_sources, minlength=n)
        self.success = (self._MEMORY * self.success + earned) / (self._MEMORY + tried)
