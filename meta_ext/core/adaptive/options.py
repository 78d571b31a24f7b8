"""The options that the adaptive variants share."""

from dataclasses import dataclass, replace

from meta_ext.core.options import MAX_POP_SIZE, POP_SIZE, Flag, Number, Options, option


@dataclass(frozen=True)
class AdaptiveOptions(Options):
    """None of these needs tuning.

    Three are there for ablations: `frame` switches CMA-ES's learning and L-SHADE, `moves` the
    paper's moves, and `scouts` the local searches.
    """

    pop_size: int | None = option(None, replace(POP_SIZE, optional=True), at_start=True)
    sigma: float = option(0.2, Number(0, 1, open_low=True), tune=(0.02, 0.5), at_start=True)
    frame: bool = option(True, Flag(), at_start=True)
    moves: bool = option(True, Flag(), at_start=True)
    scouts: bool = option(True, Flag(), at_start=True)
    workers: int = option(1, Number(1, MAX_POP_SIZE, whole=True))
    noisy: bool = option(False, Flag(), at_start=True)
    expensive: bool | None = option(None, Flag(optional=True), at_start=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.frame or self.moves):
            raise ValueError("frame=False with moves=False is not allowed: one must be True.")
