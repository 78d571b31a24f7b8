"""The ask/tell base of every algorithm: the first batch, the best point, outside points."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from meta_ext.core import checkpoints
from meta_ext.core.box import Box
from meta_ext.core.known_rules import Excess
from meta_ext.core.moves import Moves
from meta_ext.core.options import MAX_OBJECTIVES, Options
from meta_ext.core.points import LAST, Points, leader, rank
from meta_ext.core.progress import Progress

MAX_ENTRIES = 20_000_000
#: Where a member has the best point's value, a spare point strays by this share of the box.
_LEAST_SPARE_REACH = 1e-3


class Results(NamedTuple):
    """What came back of a batch. Rows are missing if the host cut the batch or lost them."""

    points: Points
    #: Where each point stood in the batch, ascending.
    rows: np.ndarray
    #: The index in `points` of a new best point of the run, if there is one.
    record: int | None
    #: One column per constraint, met where at most zero, if the host knows them.
    constraints: np.ndarray | None


class Core(ABC):
    """Plain, picklable state that proposes batches of points and learns from their values.

    An algorithm sets `options_class` and writes `_propose` and `_absorb`. The other
    underscored hooks are optional.
    """

    options_class: ClassVar[type[Options]]
    #: Rises with each release in which a seed gives another run.
    edition: ClassVar[int] = 1
    #: Whether `tell` makes use of the single constraint values.
    reads_constraints: ClassVar[bool] = False
    #: The most objectives that `build` takes.
    max_objectives: ClassVar[int] = 1
    #: Whether it has the option `noisy`.
    handles_noise: ClassVar[bool] = False
    #: Whether it has the option `workers`, and fills whole rounds for that many.
    uses_workers: ClassVar[bool] = False
    #: Whether it has the option `expensive`.
    uses_models: ClassVar[bool] = False
    #: Under noise, the repeated evaluations of the point that is the answer in place of `best`.
    repeats: Points | None = None
    #: The formulas that it calls, and the share of the run that had passed at the last batch.
    moves: Any = Moves()
    share = 0.0

    def __init__(self, box: Box, options: Any, rng: np.random.Generator) -> None:
        self.box = box
        self.options = options
        self.rng = rng
        self.pop_size = self._checked_size(options)
        nobody = Points.of(np.empty((0, box.n_var)), np.nan)
        self.members = nobody
        #: The best point ever told: one row, or none before the first result.
        self.best = nobody
        #: What the last batch was doing, in the paper's words.
        self.phase = "start"
        #: Finished generations. The first only samples.
        self.generation = 0
        #: Whether the last batch left its generation unfinished.
        self.mid_generation = False
        self._best_key = LAST
        self._waiting = nobody
        self._starts = nobody.X
        self._asked = False

    @classmethod
    def build(cls, box: Box, options: Any, rng: np.random.Generator, n_obj: int = 1) -> "Core":
        """Return the core for this many objectives, or raise a ValueError."""
        if n_obj != 1:
            raise ValueError(
                f"n_obj={n_obj} is not allowed: this algorithm minimises one objective, and not "
                f"{n_obj} objectives. AdaptiveSFA, AdaptiveSFO and AdaptiveDFA take up to "
                f"{MAX_OBJECTIVES}."
            )
        return cls(box, options, rng)

    @classmethod
    def population_for(cls, options: Any, n_var: int) -> int:
        """Return the number of members at the start."""
        return options.pop_size

    @classmethod
    def extra_members(cls, options: Any) -> int:
        """Return how many points are kept beside the members."""
        return 0

    @classmethod
    def generation_cost(cls, options: Any, n_var: int) -> int:
        """Return the evaluations that an early generation takes."""
        return cls.population_for(options, n_var) + cls.extra_members(options)

    def start_from(self, X: np.ndarray) -> None:
        """Put these rows first in the first batch. Further points fill up the population."""
        self._starts = X

    def expect_design(self, x: np.ndarray | None = None, reach: np.ndarray | None = None) -> None:  # noqa: B027
        """Take note that the starts, or `x`, are designs of the user's and not a sample.

        `reach` is the user's step in each variable, or NaN. The published algorithms ignore this.
        """

    def expect_rules(self, excess: Excess) -> None:  # noqa: B027
        """Take note that the host moves each point to within rules, the last constraints."""

    def expect_residuals(self, n: int) -> None:  # noqa: B027
        """Note that the objective is a sum of `n` squares, whose roots follow the constraints."""

    def wait_for(self, X: np.ndarray) -> None:  # noqa: B027
        """Take note that these points are being evaluated, though it has not asked for them."""

    def doubt_best(self) -> None:  # noqa: B027
        """Take note that the best point's value is the user's word. A core may ask for it again."""

    def succeed(self, other: "Core") -> None:  # noqa: B027
        """Take the place of a core of the same algorithm whose first points are still out."""

    def bring(self, points: Points, constraints: np.ndarray | None = None) -> None:
        """Take points that the user has evaluated."""
        self.offer(points, constraints)

    def ask(self, progress: Progress) -> np.ndarray:
        """Return the next batch: at least one row, all finite and inside the box."""
        self._asked, self.share = True, progress.share
        # Extreme boxes and values overflow in the papers' equations; the clip mends that.
        with np.errstate(all="ignore"):
            propose = self._propose if self.generation else self._first_batch
            return self.box.clip(propose(progress))

    def tell(
        self, points: Points, rows: np.ndarray | None = None, constraints: np.ndarray | None = None
    ) -> None:
        """Close the last batch with these results; `rows` says which, if some are missing."""
        rows = np.arange(len(points)) if rows is None else rows
        results = Results(points, rows, self._note_best(points), constraints)
        self._asked = False
        with np.errstate(all="ignore"):
            if self.generation == 0:
                self._settle(results)
            else:
                self._absorb(results)
            if len(self._waiting):
                self._adopt(self._waiting)
                self._waiting = self._waiting[:0]
        if not self.mid_generation:
            self.generation += 1

    def offer(self, points: Points, constraints: np.ndarray | None = None) -> None:
        """Take points that belong to no open batch. The good ones replace the worst members."""
        self._admit(points)

    def _admit(self, points: Points) -> None:
        self._note_best(points)
        if self._asked or self.generation == 0:
            # The open batch is about to overwrite the members, so these wait for it.
            self._waiting = Points.join([self._waiting, points]).top(self.pop_size)
        else:
            self._adopt(points)

    def spare(self) -> np.ndarray:
        """Return one more point, for a worker that would otherwise wait. `offer` its result."""
        if self.generation == 0 or not len(self.best):
            return self.box.sample(1, self.rng)[0]
        with np.errstate(all="ignore"):
            return self.box.clip(self._spare())

    def rescore(self, violations_of: Callable[[np.ndarray], np.ndarray]) -> None:
        """Read the violations of all stored points again from their tags."""
        for points in self._stored():
            tagged = np.flatnonzero([tag is not None for tag in points.tag])
            points.cv[tagged] = violations_of(points.tag[tagged])
        if len(self.best):
            self._best_key = self.best.key()
            self._note_best(self.members)

    def population(self) -> np.ndarray:
        """Return the members' tags. A member without a known value has None."""
        return np.concatenate([group.tag for group in self._groups()])

    def worst_place(self) -> int:
        """Return the index of the worst member in `population`."""
        f = np.concatenate([group.f for group in self._groups()])
        cv = np.concatenate([group.cv for group in self._groups()])
        return int(rank(f, cv)[-1])

    def exchange(self, leaving: Sequence[Any], arriving: Points) -> None:
        """Put the user's points in the places of the members with these tags, even worse ones.

        Further points are offered. Places that are left over get uniform points.
        """
        n_placed = 0
        for group in self._groups():
            rows = np.flatnonzero(group.tagged(leaving))
            placed = arriving[n_placed : n_placed + len(rows)]
            group[rows] = self._filled_up(placed, len(rows))
            n_placed += len(placed)
        self._note_best(arriving)
        # An open batch is about to overwrite those places.
        self._admit(arriving if self._asked else arriving[n_placed:])

    def revalue(self, known: Points) -> None:
        """Take note that the objective has changed, and that only these values hold.

        Stored points that are not among them, by their tags, stay where they are without a value.
        """
        row_of = {id(tag): row for row, tag in enumerate(known.tag)}
        for points in self._stored():
            rows = np.array([row_of.get(id(tag), -1) for tag in points.tag], dtype=int)
            points.f = np.where(rows < 0, np.nan, known.f[rows])
            points.cv = np.where(rows < 0, 0.0, known.cv[rows])
            points.tag = np.where(rows < 0, np.array(None), points.tag)
        self.best = self.best[:0]
        self._note_best(known)

    def reconfigure(self, options: Any) -> None:
        """Go on with other options, between two batches. Those for the start must be the same."""
        size = self._checked_size(options)
        self.options = options
        if size != self.pop_size:
            self.pop_size, self.members = size, self._filled_up(self.members.top(size), size)

    def __getstate__(self) -> dict[str, Any]:
        return checkpoints.marked(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = checkpoints.take_version(state)
        vars(self).update(state)
        self._upgrade(version)

    def _upgrade(self, version: int) -> None:
        """Bring the attributes that were pickled in this version up to today's."""
        if version == 1:
            self.box.unordered = np.zeros(self.box.n_var, dtype=bool)

    def _checked_size(self, options: Any) -> int:
        """Return the number of members, or raise a ValueError if they would take too much room."""
        size, n_var = self.population_for(options, self.box.n_var), self.box.n_var
        n_rows = size + self.extra_members(options)
        if n_rows * n_var > MAX_ENTRIES:
            raise ValueError(
                f"pop_size={size} needs {n_rows:,} members × {n_var:,} variables = "
                f"{n_rows * n_var:,} entries: at most {MAX_ENTRIES:,} (20 million) are allowed."
            )
        return size

    def _stored(self) -> list[Points]:
        return [points for points in vars(self).values() if isinstance(points, Points)]

    def _filled_up(self, points: Points, size: int) -> Points:
        """Return the points, followed by uniform ones without a value up to this size."""
        unevaluated = self.box.sample(size - len(points), self.rng)
        return Points.join([points, Points.of(unevaluated, np.nan)])

    def _note_best(self, points: Points) -> int | None:
        if not len(points):
            return None
        index, key = leader(points.f, points.cv)
        if len(self.best) and not key < self._best_key:
            return None
        self.best, self._best_key = points.row(index), key
        return index

    def _first_batch(self, progress: Progress) -> np.ndarray:
        # One new point at the least, even if offers have filled the population already.
        missing = max(self.pop_size - len(self._waiting), 1) - len(self._starts)
        self._starts = np.vstack([self._starts, self._first_points(max(missing, 0))])
        return np.vstack([self._starts, self._companions(self._starts, progress)])

    def _first_points(self, n: int) -> np.ndarray:
        """Return at least `n` points for the first members."""
        X = self.box.sample(n, self.rng)
        return self.box.clip(self.moves.first_population(X)) if n else X

    def _settle(self, results: Results) -> None:
        n_starts = len(self._starts)
        is_member = results.rows < n_starts
        members = Points.join([results.points[is_member], self._waiting])
        if len(members) > self.pop_size:
            members = members.top(self.pop_size)
        self.members = self._filled_up(members, self.pop_size)
        self._waiting, self._starts = self._waiting[:0], self._starts[:0].copy()
        if not len(self.best):
            self.best = self.members.row(0)
        self._begin(results.points[~is_member], results.rows[~is_member] - n_starts)

    def _adopt(self, points: Points) -> None:
        for index in points.order():
            worst = int(self.members.order()[-1])
            if not points.key(index) < self.members.key(worst):
                break
            self.members[[worst]] = points.row(index)

    def _groups(self) -> list[Points]:
        """Return the parts of the population."""
        return [self.members]

    def _companions(self, starts: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the rows that follow the members in the first batch."""
        return starts[:0]

    def _begin(self, companions: Points, rows: np.ndarray) -> None:  # noqa: B027
        """Set up further state, once the members have their first values."""

    def _spare(self) -> np.ndarray:
        """Return a point near the best, at a random fraction of a member's distance."""
        best = self.best.X[0]
        distance = self.members.X[self.rng.integers(len(self.members))] - best
        reach = np.where(distance == 0, _LEAST_SPARE_REACH * self.box.width, distance)
        return best + self.rng.random() * self.rng.uniform(-1, 1, self.box.n_var) * reach

    @abstractmethod
    def _propose(self, progress: Progress) -> np.ndarray:
        """Return the next batch. It is clipped to the box afterwards."""

    @abstractmethod
    def _absorb(self, results: Results) -> None:
        """Learn from the last batch. `best` is up to date already."""
