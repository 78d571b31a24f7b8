"""Notices an evaluation that lacks a corner or a load case, whose limits would go unchecked."""

from collections.abc import Mapping, Sequence

from meta_ext.errors import SetupError
from meta_ext.simulators.outputs import EvaluationFailed

#: By an output with `take = "all"`, in how many places each step has given it.
PlaceCounts = Mapping[str, Sequence[int]]
_REMEDY = (
    "If the program leaves one out where it has failed, list its message under fail_on. If their "
    "number depends on the design, have it print one list in brackets, or one table."
)


class LateStep(SetupError):
    """A step has given an output for the first time, so all earlier evaluations lack a corner."""


def compare_places(own: PlaceCounts, usual: PlaceCounts) -> None:
    """Raise unless an evaluation has its outputs in as many places as earlier ones had."""
    counts = [
        (name, step, n, n_usual)
        for name in own
        for step, (n, n_usual) in enumerate(zip(own[name], usual.get(name, ()), strict=False), 1)
    ]
    for name, step, n, n_usual in counts:
        if n_usual and not n:
            raise EvaluationFailed(f"The output {name!r} is missing in step {step}")
    for name, step, n, n_usual in counts:
        if n != n_usual:
            where = f" of step {step}" if len(own[name]) > 1 else ""
            raise (SetupError if n_usual else LateStep)(
                f"The output {name!r} stands in {n} place{'s' * (n > 1)}{where} for this design, "
                f"and in {n_usual} for earlier ones. {_REMEDY}"
            )
