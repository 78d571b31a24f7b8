"""Whether the evaluations in a folder are those of the function that is now to be evaluated.

Whether an edit changes a function cannot be read from its code, so its behaviour is compared.
"""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from meta_ext.database import BEYOND_NOISE, SAME_NEAR_ZERO, SAME_VALUE
from meta_ext.display.text import in_words, one_line
from meta_ext.errors import StudyError
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import Judge, Limit, values_in
from meta_ext.simulators.outputs import fault_in
from meta_ext.solver.evaluators.retries import Bench
from meta_ext.solver.search.scoreboard import is_blank
from meta_ext.solver.store.evaluation_log import Evaluation

#: How a doubt about the stored evaluations begins.
MAY_DIFFER = "The stored evaluations may be those of another model"
#: The evaluations of each design from which the spread of noise is judged.
_N_SAMPLES = 3
#: Under noise, a difference of so many times the range of those is warned of.
_SUSPECT = 3
_N_TRIES = 3


class Change(NamedTuple):
    """How a model differs from the stored one: for certain, or as noise may explain."""

    certain: str = ""
    doubt: str = ""


class _NoComparison(Exception):
    """A repeat has given nothing to compare. The text goes on from "the stored design"."""


def change_in_behaviour(
    definition: Definition, stored: Sequence[Evaluation], bench: Bench, noisy: bool
) -> Change:
    """Evaluate two stored designs again, and return how their wanted outputs differ."""
    judge = Judge(definition.objectives, definition.limits)
    judge.calibrate(stored[0].outputs)
    scores = [judge(evaluation.outputs) for evaluation in stored]
    # An infinite objective is the same in many models.
    finite = [each for each, s in zip(stored, scores, strict=True) if np.isfinite(s.f).all()]
    best = stored[min(range(len(stored)), key=lambda row: (scores[row].cv, scores[row].f))]
    # Under noise, the best value is the likeliest to be an outlier.
    first = _most_repeated(stored) if noisy else best
    chosen = _with_another(first, [e for e in finite if e.design != first.design] or stored)
    try:
        return _compare(definition, stored, chosen, bench, noisy)
    except _NoComparison as failure:
        raise StudyError(
            f"The stored design {failure}. If that is an outage, the same call goes on once it is "
            "over. If the model has changed, give another out."
        ) from None


def change_in_shared_outputs(
    definition: Definition, stored: Sequence[Evaluation], bench: Bench, noisy: bool
) -> Change:
    """Compare evaluations that lack a wanted output by their others, or warn that it cannot."""
    why = "none of their designs lies within the bounds and keeps the rules"
    if stored:
        chosen = _with_another(_most_repeated(stored), stored)
        alike = [*chosen, stored[0], *(each for each in stored if each.design == chosen[0].design)]

        def is_stored(name: str) -> bool:
            return not any(fault_in(each.outputs or {}, (), [Limit(name)]) for each in alike)

        shared = replace(
            definition,
            objectives=tuple(each for each in definition.objectives if is_stored(each.name)),
            limits=tuple(each for each in definition.limits if is_stored(each.name)),
        )
        if noisy and not shared.wanted:
            # Outputs without a goal are compared only where there is no noise.
            why = "they have none of the outputs that are now wanted"
        else:
            try:
                return _compare(shared, stored, chosen, bench, noisy)
            except _NoComparison as failure:
                # It may be only the new output that has no value there.
                why = f"their design {failure}"
    warnings.warn(
        f"The model cannot be compared with the stored evaluations, as {why}. None of them counts "
        "in this call. If the model has changed, give another out. same_model=True skips this "
        "check.",
        stacklevel=2,
    )
    return Change()


def _outputs_now(stored: Evaluation, definition: Definition, bench: Bench) -> dict[str, Any]:
    """Evaluate a stored design again. An objective that has turned infinite counts as a failure."""
    for _ in range(_N_TRIES):
        again = bench.repeat(stored.design)
        is_usable = not is_blank(again, definition) or is_blank(stored, definition)
        if again.outputs is not None and is_usable:
            return again.outputs
        if again.ends_run:
            break
    cause = one_line(again.error or "its objective is infinite").rstrip(".")
    design = definition.space.values(stored.design)
    raise _NoComparison(f"{design} had outputs, and now fails: {cause}")


def _compare(
    definition: Definition,
    stored: Sequence[Evaluation],
    chosen: list[Evaluation],
    bench: Bench,
    noisy: bool,
) -> Change:
    """Evaluate the chosen designs again, until noise is told from a change."""
    repeats: list[list[dict[str, Any]]] = [[] for _ in chosen]
    earlier = [each.outputs or {} for each in stored if noisy and each.design == chosen[0].design]
    for n_samples in range(1, _N_SAMPLES + 1):
        for evaluation, samples in zip(chosen, repeats, strict=True):
            outputs = _outputs_now(evaluation, definition, bench)
            if not (definition.wanted or outputs.keys() & (evaluation.outputs or {})):
                design = definition.space.values(evaluation.design)
                raise _NoComparison(f"{design} now gives none of the outputs that it had")
            samples.append(outputs)
        gaps = _widest_gaps(definition, stored[0], chosen, repeats, earlier)
        gap = max(filter(None, gaps), key=_Gap.in_spreads, default=None)
        if gap is None:
            if not noisy:
                _warn_of_other_outputs(chosen, [samples[0] for samples in repeats])
            return Change()
        if n_samples > 1 and not (noisy or gap.spread):
            return Change(gap.text)
    assert gap is not None
    is_beyond = [each is not None and each.in_spreads() > BEYOND_NOISE for each in gaps]
    if noisy:
        # One stored value may be an outlier, but hardly a median or those of both designs.
        if is_beyond[0] and (len(earlier) >= _N_SAMPLES or all(is_beyond)):
            return Change(gap.text)
    elif any(is_beyond):
        return Change(gap.text)
    if noisy and gap.in_spreads() <= _SUSPECT:
        return Change()
    doubt = f"{MAY_DIFFER}: {gap.text}, and repeats differ by about {gap.spread:.2g}."
    advice = "" if noisy else " If the model has noise, set noisy=True."
    warnings.warn(f"{doubt}{advice} same_model=True skips this check.", stacklevel=2)
    return Change(doubt=doubt if noisy else "")


def _warn_of_other_outputs(chosen: list[Evaluation], repeats: list[dict[str, Any]]) -> None:
    """Warn of outputs without a goal that differ. They may be times, so they refuse nothing."""
    names = {
        name.partition("[")[0]
        for evaluation, new in zip(chosen, repeats, strict=True)
        for name, old in (evaluation.outputs or {}).items()
        if type(old) is type(new.get(name)) is float
        and abs(old - new[name]) > SAME_VALUE * abs(old) + SAME_NEAR_ZERO
    }
    if names:
        warnings.warn(
            f"A stored design now gives other values of {in_words(sorted(names))}. "
            "Stored evaluations keep their old ones. same_model=True skips this check.",
            stacklevel=2,
        )


def _with_another(first: Evaluation, others: Sequence[Evaluation]) -> list[Evaluation]:
    """Return an evaluation, and the earliest of those that differ from it in most variables."""
    designs = np.array([evaluation.design for evaluation in others])
    other = others[int((designs != first.design).sum(axis=1).argmax())]
    return [first, other] if other.design != first.design else [first]


def _most_repeated(stored: Sequence[Evaluation]) -> Evaluation:
    """Return the newest of the designs that have the most evaluations, with their medians."""
    counts = Counter(evaluation.design for evaluation in stored)
    newest = max(reversed(stored), key=lambda evaluation: counts[evaluation.design])
    repeats = [each.outputs or {} for each in stored if each.design == newest.design]
    medians = {
        name: median_low(each[name] for each in repeats if type(each.get(name)) is float)
        for name, value in repeats[-1].items()
        if type(value) is float
    }
    return newest._replace(outputs=repeats[-1] | medians)


class _Gap(NamedTuple):
    """How far an output is from its stored value, and how much its repeats vary."""

    size: float
    spread: float
    text: str
    #: By what factor chance alone makes the widest gap of this array wider than that of one number.
    allowance: float

    def in_spreads(self) -> float:
        """Return its size in spreads. Where the repeats agree, noise explains none of it."""
        return self.size / self.spread / self.allowance if self.spread else math.inf


def _widest_gaps(
    definition: Definition,
    typical: Evaluation,
    chosen: list[Evaluation],
    repeats: list[list[dict[str, Any]]],
    earlier: list[dict[str, Any]],
) -> list[_Gap | None]:
    """Return each design's difference that noise explains least, or None if its outputs agree.

    :param earlier: Under noise, the stored repeats of one design.
    """
    gaps: list[list[_Gap]] = [[] for _ in chosen]
    for name in definition.wanted:
        olds = [_values(name, each.outputs or {}) for each in chosen]
        usual = np.abs(np.concatenate([*olds, _values(name, typical.outputs or {})]))
        floor = SAME_NEAR_ZERO * usual[np.isfinite(usual)].max(initial=0.0)
        # Arrays of several lengths are compared by their ends.
        news = [[_values(name, outputs) for outputs in samples] for samples in repeats]
        samples = [_values(name, outputs) for outputs in earlier] or olds[:1]
        if len({len(values) for values in chain(olds, samples, *news)}) > 1:
            olds, samples = [*map(_ends, olds)], [*map(_ends, samples)]
            news = [[*map(_ends, new)] for new in news]
        with np.errstate(invalid="ignore"):
            spreads = np.nan_to_num(np.ptp(news, axis=1)).max(axis=0)
            # So few repeats of a count may agree by chance.
            spreads = np.where(spreads > 0, spreads, np.nan_to_num(np.ptp(samples, axis=0)))
        # As for Student's t: three repeats of each design give two degrees of freedom.
        allowance = len(spreads) ** (1 / (2 * len(chosen)))
        for evaluation, old, (first, *_), own in zip(chosen, olds, news, gaps, strict=True):
            for index in np.flatnonzero(~np.isclose(first, old, SAME_VALUE, floor)):
                design = definition.space.values(evaluation.design)
                text = (
                    f"the output {name!r} of the design {design} "
                    f"was {old[index]:.12g}, and is now {first[index]:.12g}"
                )
                own.append(_Gap(abs(first[index] - old[index]), spreads[index], text, allowance))
    return [max(own, key=_Gap.in_spreads, default=None) for own in gaps]


def _values(name: str, outputs: dict[str, Any]) -> np.ndarray:
    return np.array(values_in(name, outputs))


def _ends(values: np.ndarray) -> np.ndarray:
    return np.array([values.min(), values.max()])
