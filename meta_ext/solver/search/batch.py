"""One batch of a search that keeps no state, and starts from all results each time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from meta_ext.simulators.variables import Design, DesignSpace
from meta_ext.solver.records import Evaluation
from meta_ext.solver.search.host import DirectHost
from meta_ext.solver.search.segment import resume
from meta_ext.solver.settings import Settings

#: Two designs are close if no variable differs by more than this share of its range.
_CLOSE = 0.02
#: After so many of the search's designs that were close to others, so many random ones are tried.
_MOST_REFUSED, _N_RANDOM = 20, 2_000
#: So many results are put in order.
_N_SPREAD = 100


@np.errstate(all="ignore")  # a value out of bounds may have no logarithm
def next_batch(
    settings: Settings,
    results: Sequence[Evaluation],
    under_way: Sequence[Design],
    n: int,
) -> list[Design]:
    """Return up to `n` designs. None is close to one that has failed or is under way."""
    definition, n_rows = settings.definition, len(results) + len(under_way)
    if n_rows:
        # The search would evaluate the start again.
        unstarted = [replace(each, start=None) for each in definition.space.variables]
        definition = replace(definition, space=DesignSpace(unstarted, definition.space.longest))
    space = definition.space

    reach = np.where(space.box.unordered, 0, _CLOSE * space.box.width)

    def is_close(design: Design, X: np.ndarray) -> bool:
        return bool((np.abs(X - space.rows(design)) <= reach).all(axis=1).any())

    def settable(design: Design) -> Design:
        return tuple(space.rounded(np.array(design)).tolist())

    # A run that has missed its setting stands for the nearest that is allowed, if that is close.
    told = []
    for each in results:
        design, rules = settable(each.design), definition.rules
        allowed = (rules and rules.nearest(design)) or design
        is_inside = ((space.low <= each.design) & (each.design <= space.high)).all()
        if (is_inside and allowed == design) or is_close(allowed, space.rows(each.design)):
            told.append(each._replace(design=allowed))
    # Beyond its plan, a study is in its middle again.
    total = max(settings.evals, n_rows + n) if n_rows < settings.evals else 2 * (n_rows + n)
    settings = replace(settings, definition=definition, evals=total, workers=n + len(under_way))
    host = resume(settings, None, _in_order(told, space), 0)[0].host
    host.budget, host.n_asked = total, n_rows
    host.wait_for(sorted(map(settable, under_way)))
    avoided = space.rows([*under_way, *(each.design for each in results if each.error)])
    designs: list[Design] = []
    for design in _candidates(host, n):
        if not is_close(design, avoided):
            designs.append(design)
        if len(designs) == n:
            break
    return designs


def _candidates(host: DirectHost, n: int) -> Iterator[Design]:
    for _ in range(n + _MOST_REFUSED):
        if (design := host.ask()) is None:
            return
        host.n_asked -= 1  # it may be refused, and so must not use up the budget
        yield design
    for design in islice(iter(host.unknown_design, None), _N_RANDOM):
        host.wait_for([design])
        yield design


def _in_order(results: Sequence[Evaluation], space: DesignSpace) -> list[Evaluation]:
    """Return them in an order of their own, with some that lie far apart first.

    The search takes the outputs' usual sizes from its first evaluations.
    """
    results = sorted(results, key=lambda each: (each.design, repr(each.outputs)))
    X = space.rows([each.design for each in results]) / space.box.width
    gaps, first = np.full(len(X), np.inf), {}
    for _ in range(min(len(X), _N_SPREAD)):
        row = int(gaps.argmax())
        first[row] = results[row]
        gaps = np.minimum(gaps, np.square(X - X[row]).sum(axis=1))
        gaps[row] = -1
    return [*first.values(), *(each for row, each in enumerate(results) if row not in first)]
