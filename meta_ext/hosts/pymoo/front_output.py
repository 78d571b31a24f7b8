"""The table that `verbose=True` prints for several objectives."""

from typing import Any

from pymoo.util.display.column import Column
from pymoo.util.display.output import Output
from pymoo.util.display.single import MinimumConstraintViolation

from meta_ext.core.fronts import hypervolume, scaled


class FrontOutput(Output):
    """The front's size, and its hypervolume on its own scale.

    pymoo's own table asks the problem for its true front, which some problems download.
    """

    def __init__(self) -> None:
        super().__init__()
        self.n_nds, self.hv = Column("n_nds", width=6), Column("hv")

    def initialize(self, algorithm: Any) -> None:
        """Choose the columns."""
        super().initialize(algorithm)
        self.columns.append(self.n_nds)
        if algorithm.problem.has_constraints():
            self.columns.append(MinimumConstraintViolation())
        self.columns.append(self.hv)

    def update(self, algorithm: Any) -> None:
        """Fill the next line."""
        super().update(algorithm)
        F = algorithm.opt.get("F")[algorithm.opt.get("feas")]
        self.n_nds.set(len(F))
        self.hv.set(hypervolume(scaled(F)) if len(F) else None)
