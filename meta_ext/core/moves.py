"""The moves of a published algorithm, of which a user's variant may replace any."""

from collections.abc import Callable
from typing import Any

import numpy as np


class Moves:
    """Each public method is a formula of plain numbers and arrays. Random ones are arguments."""

    def first_population(self, X: np.ndarray) -> np.ndarray:
        """Return the first points, given uniform ones. Of further rows, the best are kept."""
        return X


def names_of(moves: type[Moves]) -> list[str]:
    """Return the names of all moves of a class."""
    return [name for name in dir(moves) if not name.startswith("_")]


class Replaced:
    """Calls a variant's moves in the place of the paper's, and checks what they return."""

    def __init__(self, paper: Moves, variant: Any) -> None:
        self._paper, self._variant = paper, variant

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        usual = getattr(self._paper, name)
        if getattr(type(self._variant), name) is getattr(type(self._paper), name):
            return usual

        def move(*arguments: Any) -> Any:
            # Copies, as a move may well write to its arguments.
            copies = (each.copy() if isinstance(each, np.ndarray) else each for each in arguments)
            result = getattr(self._variant, name)(*copies)
            shape, wanted = np.shape(result), np.shape(usual(*arguments))
            has_more = name == "first_population" and shape[1:] == wanted[1:] and shape > wanted
            if result is None or not (shape == wanted or has_more):
                raise ValueError(
                    f"{type(self._variant).__name__}.{name} has returned "
                    f"{'None' if result is None else f'the shape {shape}'}: it must be {wanted}."
                )
            return np.asarray(result) if shape and not isinstance(result, tuple) else result

        return move
