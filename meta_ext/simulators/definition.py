"""A user's problem: its variables, how to get a design's outputs, and what is wanted of them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from meta_ext.errors import SetupError
from meta_ext.simulators.goals import (
    Judge,
    Limit,
    Objective,
    read_limits,
    read_objectives,
)
from meta_ext.simulators.match import SUM_OF_SQUARES, Match, read_match
from meta_ext.simulators.outputs import (
    FUN,
    EvaluationFailed,
    Misnamed,
    Outputs,
    checked_outputs,
    flat,
    outputs_of,
    wanted_names,
)
from meta_ext.simulators.places import PlaceCounts, compare_places
from meta_ext.simulators.rules.base import Rules
from meta_ext.simulators.rules.general import GeneralRules
from meta_ext.simulators.variables import Design, DesignSpace, read_variable

#: A design that breaks a rule is infeasible, however little it does so.
_LEAST_EXCESS = 1e-12
#: If so many designs fail before any has worked, the fault is probably not theirs.
HARD_START = 10


class Model:
    """Gives the outputs of designs. This one calls a function with the variables by name."""

    #: Whether it wants many designs at once.
    vectorized = False
    #: Whether it runs processes of its own in a folder, and ends them itself at a timeout.
    is_external = False
    #: The limits that have a function of their own, as SciPy's constraints do, each with that.
    constraints: Sequence[tuple[Limit, Callable[[np.ndarray], Any]]] = ()

    def __init__(self, function: Callable[..., Any], space: DesignSpace, args: tuple = ()) -> None:
        self.function, self.space, self.args = function, space, args

    def __call__(self, design: Design, folder: Path | None, timeout: float | None) -> Any:
        """Return a number, or outputs by name."""
        return self.function(*self.args, **self.space.values(design))

    def evaluate(
        self, design: Design, folder: Path | None, timeout: float | None
    ) -> tuple[Any, PlaceCounts]:
        """Return the same, and in how many places a program has given its outputs."""
        return self(design, folder, timeout), {}

    def facts(self) -> dict[str, str]:
        """Return what a report says of it."""
        return {}

    def expressions(self) -> list[str]:
        """Return the outputs that can be worked out again from stored ones."""
        return []

    def known_outputs(self, design: Design) -> dict[str, Any]:
        """Return those that take no evaluation, as the values of rules do."""
        return {}

    def many(self, designs: Sequence[Design]) -> list[Any]:
        """Return the outputs of several designs."""
        return [self(design, None, None) for design in designs]


def no_model(**_: Any) -> Any:
    """Stand for the function of a problem that is only stored, or evaluated by someone else."""
    raise SetupError("This problem has no model that could be called.")


@dataclass(frozen=True)
class Definition:
    """All that `solve` needs to know of a problem."""

    space: DesignSpace
    model: Model
    objectives: tuple[Objective, ...]
    #: Those of the rules come last.
    limits: tuple[Limit, ...] = ()
    #: For a fit, the measurements. The one objective is then their sum of squares.
    match: Match = field(default_factory=Match)
    #: Whether the user knows a design by its variables' names, and not as an array.
    named: bool = True
    rules: Rules | None = None
    #: What a report calls it.
    name: str = ""
    #: For a program, the digests of its command and its files, by a name for messages.
    digests: dict[str, str] = field(default_factory=dict)
    #: Defaults for the arguments of `solve`, from a file.
    settings: dict[str, Any] = field(default_factory=dict)
    #: Takes the rules and a timeout, and raises a SetupError if the model misses the design.
    check_setup: Callable[[Rules | None, float | None], None] = lambda rules, timeout: None

    def evaluate(
        self, design: Design, folder: Path | None, timeout: float | None
    ) -> tuple[Outputs, PlaceCounts]:
        """Return a design's checked outputs, and the counts of their places."""
        result, places = self.model.evaluate(design, folder, timeout)
        return self.checked(result), places

    def first_design(self) -> Design:
        """Return the start or else the middle, moved if it breaks a rule."""
        design = self.space.evaluated_start() or self.space.middle()
        return design if self.rules is None else self.rules.nearest(design) or design

    def with_rules(self, given: Any) -> "Definition":
        """Return the definition with these further rules, or raise a ValueError."""
        given = [given] if isinstance(given, str) or callable(given) else given
        if isinstance(given, list | tuple) and not given:
            return self
        return replace(self, rules=GeneralRules(given, self.space, self.named, self.rules))

    def checked(self, result: Any) -> Outputs:
        """Return the outputs in a model's result, or fail by the name of one that is lacking."""
        if self.match:
            result = outputs_of(result)
            result |= self.match.derived(result)
        return checked_outputs(result, self.objectives, self.limits)

    def refreshed(self, design: Design, outputs: Mapping[str, Any]) -> Outputs:
        """Return stored outputs, with today's values for those that take no evaluation."""
        known = self.model.known_outputs(design)
        kept = {k: v for k, v in outputs.items() if k.partition("[")[0] not in known}
        if self.match:
            kept.pop(SUM_OF_SQUARES, None)
            with suppress(EvaluationFailed):
                kept |= self.match.derived(Outputs(kept))
        return Outputs(kept | outputs_of(known))

    def admits(self, design: Design) -> bool:
        """Return whether a design lies within the bounds, and keeps the rules."""
        return self.space.holds(design) and (self.rules is None or self.rules.allow(design))

    @property
    def wanted(self) -> list[str]:
        """The outputs that every evaluation must give."""
        return self.match.wanted + wanted_names(() if self.match else self.objectives, self.limits)

    def unit_of(self, output: str) -> str:
        """Return an output's unit, if its limit gives one."""
        return next((limit.unit for limit in self.limits if limit.name == output), "")


def read_space(variables: Any, longest: int | None = None) -> DesignSpace:
    """Return the space for a mapping from name to variable."""
    if not isinstance(variables, Mapping) or not variables:
        raise ValueError(f"variables={variables!r} is not allowed: it must name one at least.")
    return DesignSpace([read_variable(name, given) for name, given in variables.items()], longest)


def named_function(
    function: Callable[..., Any],
    variables: Mapping[str, Any],
    args: tuple = (),
    minimize: Any = None,
    maximize: Any = None,
    match: Any = None,
    limits: Any = None,
) -> Definition:
    """Return the definition for a function of named variables."""
    space = read_space(variables)
    match = read_match(match)
    objectives = match.objectives(read_objectives(minimize, maximize))
    if limits and not objectives:
        raise ValueError("limits without minimize or maximize are not allowed: name an objective.")
    try:
        inspect.signature(function).bind(*args, **dict.fromkeys(space.names))
    except TypeError as error:
        names = ", ".join(space.names)
        raise ValueError(
            f"The function cannot be called with the variables {names}: {error}."
        ) from None
    return Definition(
        space=space,
        model=Model(function, space, args),
        objectives=objectives or (Objective(FUN),),
        limits=read_limits(limits or {}),
        match=match,
    )


def try_out(definition: Definition, places: dict[str, Sequence[int]]) -> None:
    """Stop a study where `solve` would at its start, or fill in a working design's `places`."""
    space, rules, timeout = definition.space, definition.rules, definition.settings.get("timeout")
    definition.check_setup(rules, timeout)
    failures = []
    for design in (
        definition.first_design(),
        *map(space.design, space.fixed_sample(HARD_START - 1)),
    ):
        allowed = design if rules is None else rules.nearest(design) or design
        try:
            return places.update(definition.evaluate(allowed, None, timeout)[1])
        except EvaluationFailed as failure:
            failures.append(failure)
            if isinstance(failures[0], Misnamed):
                break
    raise SetupError(
        f"No design has worked. Give one that does as the start. The first gave: {failures[0]}"
    )


class DefinedProblem(Problem):
    """A definition as a pymoo problem. A design whose evaluation fails has NaN values.

    :param places: In how many places a program gives its outputs, if that is known.
    """

    def __init__(self, definition: Definition, places: PlaceCounts | None = None) -> None:
        box = definition.space.box
        self.definition, self._places = definition, places
        self.integrality, self.unordered = box.integer, box.unordered
        self.variables = definition.space.variables
        # One scale for all runs, so that their violations can be compared.
        self._judge = Judge(definition.objectives, definition.limits)
        self._judge.calibrate(outputs := self._example_outputs())
        example = self._judge(outputs)
        rules, middle = definition.rules, definition.space.middle()
        self._n_rules = 0 if rules is None else len(rules.constraints(middle))
        super().__init__(
            n_var=box.n_var,
            n_obj=len(definition.objectives),
            n_ieq_constr=len(example.constraints or ()) + self._n_rules,
            xl=box.lower,
            xu=box.upper,
        )
        #: The first failure, which a study names if nothing else comes of a run.
        self.first_failure: str | None = None

    def _example_outputs(self) -> dict[str, float]:
        """Return outputs of one, in the shapes that any constraints of an array have."""
        box, model = self.definition.space.box, self.definition.model
        middle = (box.lower + box.upper) / 2
        outputs: dict[str, Any] = dict.fromkeys(
            wanted_names(self.definition.objectives, self.definition.limits), 1.0
        )
        for limit, call in model.constraints:
            outputs[limit.name] = call(middle)
        return dict.fromkeys(flat(outputs_of(outputs)), 1.0)

    def values_of(self, x: Sequence[float]) -> list[Any]:
        """Return the user's values for a row."""
        space = self.definition.space
        return list(space.values(space.design(np.array(x, dtype=float))).values())

    def rows_of(self, values: Sequence[Any]) -> np.ndarray:
        """Return the one row for the user's values, or raise a ValueError."""
        pairs = zip(self.variables, values, strict=True)
        return self.definition.space.rows([v.number(value, v.name) for v, value in pairs])

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        F = np.full((len(X), self.n_obj), np.nan)
        G = np.full((len(X), self.n_ieq_constr), np.nan)
        definition, timeout = self.definition, self.definition.settings.get("timeout")
        for row, x in enumerate(X):
            design, by_rules = definition.space.design(x), np.empty(0)
            if self._n_rules and definition.rules is not None:
                by_rules = np.array(definition.rules.constraints(design))
                if not definition.rules.allow(design):
                    # It is not evaluated, and only the rules say how far off it is.
                    F[row], G[row] = np.inf, 0.0
                    G[row, -self._n_rules :] = np.maximum(by_rules, _LEAST_EXCESS)
                    continue
            try:
                outputs, places = definition.evaluate(design, None, timeout)
                self._places = self._places or places
                compare_places(places, self._places)
                F[row], _, excess, _ = self._judge(outputs)
                G[row] = np.append(excess or [], np.minimum(by_rules, 0))
            except SetupError:
                raise
            except Exception as error:
                self.first_failure = self.first_failure or f"{type(error).__name__}: {error}"
        out["F"], out["G"] = F, G
