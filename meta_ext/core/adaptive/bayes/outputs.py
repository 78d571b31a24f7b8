"""Which outputs get a model, so that a limit on 1,000 values does not take 1,000 models."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

#: The most constraints that have models of their own, and the most that share one covariance.
_MOST_MODELLED, _MOST_SHARING = 20, 2_000
#: Two constraints are the sides of one range if their sum varies by less than this share.
_SAME_SUM = 1e-9


class Output(NamedTuple):
    """Values to model, and the range in which they are wanted."""

    #: By which its fit is kept from step to step.
    name: Hashable
    y: np.ndarray
    low: float = -math.inf
    high: float = 0.0


def constraint_outputs(G: np.ndarray, watched: np.ndarray) -> tuple[list[Output], np.ndarray]:
    """Return the outputs for some columns of `G`, and the next most pressing columns as they are.

    :param watched: The rows near which the next points will lie. The constraints that are nearest
        to being broken there get models of their own.
    """
    columns = np.flatnonzero(np.ptp(G, axis=0) > 0)
    rest = columns[:0]
    if len(columns) > _MOST_MODELLED:
        scaled = G[:, columns] / np.abs(G[:, columns]).mean(axis=0)
        # Each watched row names its worst constraint, then each its second worst, and so on.
        named = np.argsort(-scaled[watched], axis=1, kind="stable").T.ravel()
        order = columns[list(dict.fromkeys(named.tolist()))]
        columns, rest = np.sort(order[:_MOST_MODELLED]), order[_MOST_MODELLED:][:_MOST_SHARING]
    return _with_ranges_joined(G, columns), G[:, rest]


def _with_ranges_joined(G: np.ndarray, columns: np.ndarray) -> list[Output]:
    """Return one output for each column, but only one for both sides of a range or an equality."""
    means, deviations = G[:, columns].mean(axis=0), G[:, columns].std(axis=0)
    standard = (G[:, columns] - means) / deviations
    opposite = standard.T @ standard / len(G) < _SAME_SUM - 1
    outputs, joined = [], set()
    for index, column in enumerate(columns.tolist()):
        if index in joined:
            continue
        low = -math.inf
        for other in np.flatnonzero(opposite[index]).tolist():
            # Where the other side is zero.
            edge = means[index] + means[other] * deviations[index] / deviations[other]
            if other > index and edge <= 0:
                low = max(low, edge)
                joined.add(other)
        outputs.append(Output(column, G[:, column], low))
    return outputs
