"""The options that the adaptive variants share."""

from dataclasses import dataclass, replace

from meta_ext.core.options import POP_SIZE, Flag, Number, Options, option


@dataclass(frozen=True)
class AdaptiveOptions(Options):
    """None of these needs tuning. The three switches are there for ablations."""

    pop_size: int | None = option(None, replace(POP_SIZE, optional=True))
    sigma: float = option(0.2, Number(0, 1, open_low=True), tune=(0.02, 0.5))
    frame: bool = option(True, Flag())
    moves: bool = option(True, Flag())
    scouts: bool = option(True, Flag())

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.frame or self.moves):
            raise ValueError("frame=False with moves=False is not allowed: one must be True.")
