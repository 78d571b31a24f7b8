"""Brings a program's stored outputs up to date with the expressions under its `[outputs]`."""

import json
from typing import NamedTuple

from meta_ext.simulators.definition import Definition
from meta_ext.simulators.outputs import EvaluationFailed, Outputs
from meta_ext.simulators.programs.program import Program
from meta_ext.solver.records import Evaluation
from meta_ext.solver.resume.identity import EXPRESSIONS

#: How the identity's name for an entry of `[outputs]` begins.
_ENTRY = "the output "


class Recomputed(NamedTuple):
    """What other expressions make of the stored evaluations."""

    #: By their rows, with today's values.
    evaluations: dict[int, Evaluation]
    #: The entries of the identity whose change that has made up for.
    entries: frozenset[str] = frozenset()
    #: Or else, why there are no such values.
    obstacle: str = ""
    #: The rows of the failures that an old expression may have caused.
    lapsed: frozenset[int] = frozenset()


def recompute(
    stored: dict[str, str], definition: Definition, logged: list[Evaluation]
) -> Recomputed:
    """Work out again the expressions that differ from those of a stored identity.

    An entry whose output no evaluation has may come, change or go, and leaves them as they are.
    """
    if not isinstance(program := definition.model, Program):
        return Recomputed({})
    entries, former = program.entries, json.loads(stored.get(EXPRESSIONS, "[]"))
    removed = [name for name in former if name not in entries.names]
    differing = {
        entry.removeprefix(_ENTRY): entry
        for entry in stored.keys() | definition.digests
        if entry.startswith(_ENTRY) and stored.get(entry) != definition.digests.get(entry)
    }
    if not differing:
        return Recomputed({})
    ever_stored = {key.partition("[")[0] for each in logged for key in each.outputs or ()}
    changed = {
        name: entry
        for name, entry in differing.items()
        if name in (*entries.derived.formulas, *removed)
        or name.partition("[")[0] not in ever_stored
    }
    if not changed:
        return Recomputed({})
    outdated, evaluations = entries.derived.with_dependents(changed), {}
    for number, each in enumerate(logged, 1):
        if each.outputs is None:
            continue
        kept = {k: v for k, v in each.outputs.items() if k.partition("[")[0] not in outdated}
        replaced = {key.partition("[")[0] for key in each.outputs.keys() - kept.keys()}
        if paid_for := replaced.difference(former):
            return Recomputed(
                {}, obstacle=f"the output {min(paid_for)} is an expression, and was read"
            )
        try:
            values = program.space.values(each.design)
            new = entries.worked_out_again(outdated, kept, values, ever_stored)
        except EvaluationFailed as failure:
            why = f"the outputs of evaluation {number:,} cannot be worked out again ({failure})"
            return Recomputed({}, obstacle=why)
        if lost := replaced.difference(removed, (key.partition("[")[0] for key in new)):
            return Recomputed(
                {}, obstacle=f"evaluation {number:,} lacks an output that {min(lost)} needs"
            )
        evaluations[number - 1] = each._replace(outputs=Outputs(kept | new))
    # A design that an old expression has failed on may be the best by the new one.
    was_in_use = any(entry in stored for entry in changed.values())
    lapsed = frozenset(
        row for row, each in enumerate(logged) if each.error is not None and was_in_use
    )
    return Recomputed(evaluations, frozenset(changed.values()), lapsed=lapsed)
