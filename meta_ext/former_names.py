"""The names that earlier releases had, for their pickles and for scripts that import them."""

import sys
from collections.abc import Sequence
from enum import Enum
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: By what it was, what it is: a module below `meta_ext`, or `module:name`. What a line does not
#: say is as for the former module, under the former name. None stands for a folder that is gone.
FORMER_NAMES: dict[str, str | None] = {
    "core.adaptive.curvature": "core.adaptive.sqp.bfgs",
    "core.adaptive.curvature:DenseCurvature": ":DampedBFGS",
    "core.adaptive.curvature:LimitedCurvature": ":LimitedBFGS",
    "core.adaptive.descent": "core.adaptive.cmaes.run",
    "core.adaptive.descent:Descent": ":CMAES",
    "core.adaptive.frame": "core.adaptive.cmaes.distribution",
    "core.adaptive.frame:Frame": ":Distribution",
    "core.adaptive.frame:FullFrame": ":FullCovariance",
    "core.adaptive.frame:DiagonalFrame": ":DiagonalCovariance",
    "core.adaptive.frame:PlainSpread": ":IsotropicEMNA",
    "core.adaptive.frame:new_frame": ":new_distribution",
    "core.adaptive.front": None,
    "core.adaptive.front.aims": "core.adaptive.multiobjective.subproblems",
    "core.adaptive.front.aims:Aim": "core.adaptive.multiobjective.scalarization:Scalarization",
    "core.adaptive.front.aims:Errand": ":Subproblem",
    "core.adaptive.front.aims:ERRANDS": ":SUBPROBLEMS",
    "core.adaptive.front.aims:_polish": ":_sqp",
    "core.adaptive.front.aims:_polish_anew": ":_sqp_anew",
    "core.adaptive.front.aims:_stride": ":_pattern_search",
    "core.adaptive.front.aims:_sweep": ":_coordinate_search",
    "core.adaptive.front.aims:_descent": ":_cmaes",
    "core.adaptive.front.aims:_end": "core.adaptive.multiobjective.scalarization:towards_end",
    "core.adaptive.front.aims:_sum": "core.adaptive.multiobjective.scalarization:weighted_sum",
    "core.adaptive.front.aims:_past_member": (
        "core.adaptive.multiobjective.scalarization:past_member"
    ),
    "core.adaptive.front.aims:_end_or_member": (
        "core.adaptive.multiobjective.scalarization:end_or_member"
    ),
    "core.adaptive.front.search": "core.adaptive.multiobjective.search",
    "core.adaptive.front.search:_Record": "former_names:Dropped",
    "core.adaptive.front.search:_Turn": "former_names:Dropped",
    "core.adaptive.front.spread": "core.adaptive.multiobjective.infill",
    "core.adaptive.front.spread:Spread": ":Infill",
    "core.adaptive.front.stride": "core.adaptive.multiobjective.pattern_search",
    "core.adaptive.front.stride:Stride": ":PatternSearch",
    "core.adaptive.front.view": "core.adaptive.multiobjective.normalized_front",
    "core.adaptive.front.view:View": ":NormalizedFront",
    "core.adaptive.hop": "core.adaptive.discrete.iterated_local_search",
    "core.adaptive.hop:Hopping": ":IteratedLocalSearch",
    "core.adaptive.lattice": "core.adaptive.discrete.best_first",
    "core.adaptive.lattice:LatticeWalk": ":BestFirstSearch",
    "core.adaptive.lattice:Walking": ":BestFirstTactic",
    "core.adaptive.line": "core.adaptive.sqp.line_search",
    "core.adaptive.line:Line": ":LineSearch",
    "core.adaptive.local_model": "core.adaptive.sqp.local_model",
    "core.adaptive.moves": "core.adaptive.paper_moves",
    "core.adaptive.noisy_descent": "core.adaptive.noise.cmaes",
    "core.adaptive.noisy_descent:NoisyDescent": ":NoisyCMAES",
    "core.adaptive.noisy_descent:Averaging": ":NoisyCMAESTactic",
    "core.adaptive.patience": "core.adaptive.cmaes.termination",
    "core.adaptive.patience:Patience": ":Termination",
    "core.adaptive.planner": "core.adaptive.scheduler",
    "core.adaptive.planner:Planner": ":Scheduler",
    "core.adaptive.polish": "core.adaptive.sqp.run",
    "core.adaptive.polish:Polish": ":SQP",
    "core.adaptive.polish:can_polish": ":sqp_applies",
    "core.adaptive.polish:_Task": "former_names:FormerTask",
    "core.adaptive.polish_starts": "core.adaptive.sqp.starts",
    "core.adaptive.polish_starts:Opening": ":SQPFromStart",
    "core.adaptive.polish_starts:Finish": ":SQPFromCandidate",
    "core.adaptive.polish_starts:Multistart": ":SQPMultistart",
    "core.adaptive.polish_starts:_FirstPolish": ":_FirstSQP",
    "core.adaptive.quadratic": "core.adaptive.sqp.qp",
    "core.adaptive.quadratic:solve_quadratic": ":solve_qp",
    "core.adaptive.repeats": "core.adaptive.noise.resampling",
    "core.adaptive.repeats:Repeats": ":Resampling",
    "core.adaptive.repeats:Repeating": ":ResamplingTactic",
    "core.adaptive.restarts": "core.adaptive.cmaes.restarts",
    "core.adaptive.restarts:Wide": ":LargeRestart",
    "core.adaptive.restarts:Narrow": ":SmallRestart",
    "core.adaptive.restarts:Near": ":LocalRestart",
    "core.adaptive.situation": "core.adaptive.state",
    "core.adaptive.situation:Situation": ":SearchState",
    "core.adaptive.slopes": "core.adaptive.sqp.finite_differences",
    "core.adaptive.slopes:Slopes": ":FiniteDifferences",
    "core.adaptive.surrogate": "core.adaptive.cmaes.surrogate",
    "core.adaptive.surrogate:agreement": ":kendall_tau",
    "core.adaptive.swarm": "core.adaptive.lshade",
    "core.adaptive.swarm:Swarm": ":LSHADE",
    "core.adaptive.swarm:Swarming": ":LSHADETactic",
    "core.adaptive.sweep": "core.adaptive.coordinate_search",
    "core.adaptive.sweep:Sweep": ":CoordinateSearch",
    "core.adaptive.sweep:Scan": ":LineScan",
    "core.adaptive.sweep:Sweeping": ":CoordinateSearchTactic",
    "core.dfa": "core.published.dfa",
    "core.sfa": "core.published.sfa",
    "core.sfo": "core.published.sfo",
    "hosts.direct": "solver.search.host",
    "problems.any_size": "problems.functions.any_size",
    "problems.fixed_size": "problems.functions.fixed_size",
    "problems.function": "problems.functions.function",
    "problems.user": None,
    "problems.user.definition": "simulators.definition",
    "problems.user.goals": "simulators.goals",
    "problems.user.printed": "simulators.programs.reading.by_name",
    "problems.user.program": "simulators.programs.program",
    "problems.user.program_file": "simulators.programs.program_file",
    "problems.user.scipy_style": "simulators.scipy_style",
    "problems.user.variables": "simulators.variables",
    "study.algorithms": "loading.algorithms",
    "study.analysis.solution": "solver.report.solution",
    "study.analysis.table": "display.table",
    "study.commands.conduct": "study.commands.run_study",
    "study.commands.conduct:conduct": ":run_study",
    "study.commands.limits": "limits",
    "study.commands.solve": "solver.solve",
    "study.commands.solve_call": "solver.settings",
    "study.commands.solve_call:carry_out": "solver.execution",
    "study.commands.solve_result": "solver.report.result",
    "study.commands.solve_result:Watcher": "solver.progress",
    "study.comparison": "study.commands.compare",
    "study.entries": None,
    "study.entries.algorithms": "loading.algorithms",
    "study.entries.definitions": "loading.definitions",
    "study.entries.fingerprint": "loading.settings",
    "study.entries.gathering": "loading.resolve",
    "study.entries.gathering:gather": ":resolve_entries",
    "study.entries.outside_rivals": "loading.outside_rivals",
    "study.entries.problem_facts": "loading.problem_facts",
    "study.entries.problems": "loading.problems",
    "study.entries.typed_name": "loading.typed_name",
    "study.entries.user_file": "loading.user_file",
    "study.entry": "loading.entry",
    "study.errors": "errors",
    "study.findings": "study.analysis.findings",
    "study.problems": "loading.problems",
    "study.records:EQUALITY_BAND": "hosts.pymoo.individuals",
    "study.records:Evaluation": "solver.store.evaluation_log",
    "study.records:Folder": "database",
    "study.records:MAX_VARIABLES": "limits",
    "study.reporting.drawing": "display.drawing",
    "study.reporting.files": "display.files",
    "study.reporting.latex": "display.latex",
    "study.reporting.page": "display.page",
    "study.reporting.solution": "solver.report.output",
    "study.reporting.solution_figures": "solver.report.figures",
    "study.reporting.table_formats": "display.table_formats",
    "study.reporting.terminal": "display.terminal",
    "study.results": "study.analysis.stored_runs",
    "study.run": "study.running.run",
    "study.running.evaluators": "solver.evaluators.base",
    "study.running.meter": "study.running.budgeted_problem",
    "study.running.meter:Meter": ":BudgetedProblem",
    "study.running.pools": "workers",
    "study.running.solving": "solver.search.segment",
    "study.running.solving:Solving": ":Segment",
    "study.statistics": "study.analysis.statistics",
    "study.storage.database": "database",
    "study.storage.design_folders": "solver.store.design_folders",
    "study.storage.evaluation_log": "solver.store.evaluation_log",
    "study.store": "study.storage.study_file",
    "study.tables": "display.table",
    "study.tables:to_latex": "display.latex",
}
#: The first release's pickles hold members of this. Nothing reads them.
FormerTask = Enum("FormerTask", "MEASURE_SLOPES TRY_STEP TRY_SHORTER")


class Dropped:
    """Stands in a pickle for a part of the adaptive search that is no longer read."""


def former_module(package: str, name: str) -> ModuleType:
    """Return the module that a package once had under this name, or raise an AttributeError."""
    if f"{package}.{name}".removeprefix("meta_ext.") not in FORMER_NAMES:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def former_exports(module: str) -> list[str]:
    """Return the names that `import *` gives of a former module."""
    former = module.removeprefix("meta_ext.")
    # A module that has no entry is still in its place.
    home = FORMER_NAMES.get(former, former)
    names = list(vars(import_module(f"meta_ext.{home}"))) if home else []
    names += [key.partition(":")[2] for key in FORMER_NAMES if key.startswith(f"{former}:")]
    return [name for name in names if not name.startswith("_")]


def find_former(module: str, name: str) -> Any:
    """Return what a module once had under this name, or raise an AttributeError."""
    if name == "__all__":
        return former_exports(module)
    former = module.removeprefix("meta_ext.")
    home, _, new_name = (FORMER_NAMES.get(f"{former}:{name}") or "").partition(":")
    home = home or FORMER_NAMES.get(former) or ""
    if not home or name.startswith("__"):
        return former_module(module, name)
    return getattr(import_module(f"meta_ext.{home}"), new_name or name)


class _FormerModules:
    """Lets Python import a former module. A name's new home is loaded when the name is used."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package != "meta_ext" or former not in FORMER_NAMES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the empty module."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lambda name: find_former(module.__name__, name)


def install_former_modules() -> None:
    """Make the former modules importable. Python asks for them only after all that exist."""
    sys.meta_path.append(_FormerModules())
