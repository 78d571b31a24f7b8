"""Brings a program's stored outputs up to date with the expressions under its `[outputs]`."""

import json
from typing import NamedTuple

from meta_ext.simulators.definition import Definition
from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.programs.program import Program
from meta_ext.solver.same_model import EXPRESSIONS
from meta_ext.solver.store.evaluation_log import Evaluation


class Rework(NamedTuple):
    """The stored evaluations as today's expressions give them, if all need that and allow it."""

    evaluations: list[Evaluation] | None = None
    #: The entries of the identity whose change this has made up for.
    entries: frozenset[str] = frozenset()


def rework(stored: dict[str, str], definition: Definition, logged: list[Evaluation]) -> Rework:
    """Work out again the expressions that differ from those of a stored identity."""
    if not isinstance(program := definition.model, Program):
        return Rework()
    sources, former = program.sources, json.loads(stored.get(EXPRESSIONS, "[]"))
    removed = [name for name in former if name not in sources.names]
    changed = {
        name: entry
        for name in (*sources.expressions, *removed)
        if stored.get(entry := f"the output {name}") != definition.digests.get(entry)
    }
    if not changed:
        return Rework()
    outdated, evaluations = sources.with_dependents(changed), []
    for each in logged:
        if each.outputs is None:
            evaluations.append(each)
            continue
        kept = {k: v for k, v in each.outputs.items() if k.partition("[")[0] not in outdated}
        # An expression must not take the place of a value that was paid for.
        if any(key.partition("[")[0] not in former for key in each.outputs.keys() - kept.keys()):
            return Rework()
        try:
            new = sources.worked_out_again(outdated, kept, program.space.values(each.design))
        except EvaluationFailed:
            return Rework()
        evaluations.append(each._replace(outputs=kept | new))
    # A design that an old expression has failed on may be the best by the new one.
    causes = "\n".join((each.error or "").partition("\n")[0] for each in logged)
    is_blamed = any(f"outputs.{name}" in causes or repr(name) in causes for name in outdated)
    return Rework(evaluations, frozenset(() if is_blamed else changed.values()))
