"""Translates between a nevergrad parametrization and the rows of a core, one array at a time.

nevergrad has no public way to tell a plain array from a transformed one, so this module reads
the private list of layers. For speed, it also reads a container's private contents.
"""

from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
from nevergrad.parametrization import _datalayers, _layering, data

from meta_ext.core.box import Box

#: Bounds by arctan or tanh are reached only at infinity, so stay this share inside them.
_MARGIN = 1e-12
#: An open side ends this many radii out, or a falling objective would lead to infinity.
_OPEN_REACH = 1e9
#: On a logarithmic scale a few hundred sigmas overflow, so it ends sooner.
_OPEN_LOG_REACH = 10
#: A start within this share of the range from its middle is nevergrad's default.
_CENTRAL = 1e-9
#: A part without a start of its own has a first step of its range divided by this.
_STEPS_PER_RANGE = 5
_CASTS = (_layering.ArrayCasting, _layering._ScalarCasting)


class _Standardized:
    """Any array at all, searched in sigmas from its initial value."""

    def __init__(self, leaf: Any, radius: float) -> None:
        self.leaf = leaf
        reach = np.full(leaf.dimension, radius)
        limit = reach * (_OPEN_LOG_REACH if _datalayers.Exponent.filter_from(leaf) else _OPEN_REACH)
        self.box = Box(-reach, reach, floor=-limit, ceiling=limit)

    def write(self, leaf: Any, x: np.ndarray) -> None:
        leaf.set_standardized_data(x, reference=self.leaf)

    def read(self, leaf: Any) -> np.ndarray:
        return leaf.get_standardized_data(reference=self.leaf)


class _Normalized:
    """A bounded and transformed array, such as a Log, searched in the unit cube."""

    def __init__(self, leaf: Any, layer: Any) -> None:
        self.index = leaf._layers.index(layer)
        self.shape = leaf._value.shape
        self.box = Box(np.zeros(leaf.dimension), np.ones(leaf.dimension))

    def write(self, leaf: Any, x: np.ndarray) -> None:
        del leaf.value
        inside = np.clip(x, _MARGIN, 1 - _MARGIN).reshape(self.shape)
        leaf._layers[self.index].set_normalized_value(inside)

    def read(self, leaf: Any) -> np.ndarray:
        return np.ravel(leaf._layers[self.index].get_normalized_value())


class _Direct:
    """A plain or integer array, or a choice's indices, searched in its own coordinates."""

    def __init__(self, leaf: Any, box: Box) -> None:
        self.box = box
        self.shape = np.shape(leaf.value)
        self.whole = bool(box.integer.any())

    def write(self, leaf: Any, x: np.ndarray) -> None:
        if self.whole:
            x = np.clip(np.rint(x), np.ceil(self.box.floor), np.floor(self.box.ceiling))
            # Only a choice wants indices. Other layers may add fractions to what is stored.
            x = x.astype(int) if _arity(leaf) else x
        leaf.value = x.reshape(self.shape).copy() if self.shape else x.item()

    def read(self, leaf: Any) -> np.ndarray:
        return np.ravel(leaf.value).astype(float)


def _own_box(leaf: Any, radius: float) -> Box:
    """Return the leaf's bounds; a missing or infinite one is replaced by an open side."""
    shape = leaf._value.shape
    lower, upper = (
        np.broadcast_to(missing if bound is None else bound, shape).ravel()
        for bound, missing in zip(leaf.bounds, (-np.inf, np.inf), strict=True)
    )
    start = leaf._value.ravel()
    reach = np.broadcast_to(radius * np.abs(leaf.sigma.value), shape).ravel()

    def within(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (
            np.where(np.isinf(lower), start - distance, lower),
            np.where(np.isinf(upper), start + distance, upper),
        )

    low, high = within(reach)
    floor, ceiling = within(_OPEN_REACH * reach)
    return Box(low, high, leaf.integer, floor, ceiling)


def _is_plain(layer: Any) -> bool:
    if type(layer) is _datalayers.Bound:
        return layer._method in ("bouncing", "clipping")
    return type(layer) in (*_CASTS, _datalayers.BoundLayer, _layering.Int)


def _arity(leaf: Any) -> int | None:
    """Return the number of options, if the leaf holds a choice's indices."""
    return next((layer.arity for layer in leaf._layers if getattr(layer, "arity", None)), None)


def _start_of(leaf: Any, part: Any) -> tuple[bool, np.ndarray]:
    """Return whether the user has set the leaf's start, and its steps if they were set too."""
    box, unset = part.box, np.full(part.box.n_var, np.nan)
    if _arity(leaf):
        return False, unset
    x = part.read(leaf)
    slack = _CENTRAL * box.width + np.where(box.integer, 0.5, 0.0)
    central = np.abs(x - (box.lower + box.upper) / 2) <= slack
    if not isinstance(part, _Direct):
        return not central.all(), unset
    sigma = np.broadcast_to(np.abs(leaf.sigma.value), leaf._value.shape).ravel()
    closed = (box.floor == box.lower) & (box.ceiling == box.upper)
    # nevergrad's defaults: zero with a sigma of one, or the middle with a sixth of the range.
    usual_sigma = (sigma == 1) | (closed & np.isclose(6 * sigma, box.width))
    usual = ((x == 0) & (sigma == 1)) | (closed & central & usual_sigma) | (~closed & (x == 0))
    return not usual.all(), np.where(usual_sigma & closed, np.nan, sigma)


def _translator(leaf: Any, radius: float) -> _Direct | _Normalized | _Standardized:
    if arity := _arity(leaf):
        # Half a step beyond each end gives every option the same share.
        ends = np.full(np.size(leaf.value), -0.5)
        unordered = bool(_datalayers.SoftmaxSampling.filter_from(leaf)) or not any(
            layer.ordered for layer in _layering.Int.filter_from(leaf)
        )
        return _Direct(leaf, Box(ends, ends + arity, integer=True, unordered=unordered))
    bounds = _datalayers.BoundLayer.filter_from(leaf)
    if len(bounds) <= 1 and all(_is_plain(layer) for layer in leaf._layers[1:]):
        return _Direct(leaf, _own_box(leaf, radius))
    finite = bounds and all(b is not None and np.isfinite(b).all() for b in bounds[-1].bounds)
    if finite and np.size(leaf.value) == leaf.dimension:
        return _Normalized(leaf, bounds[-1])
    return _Standardized(leaf, radius)


def _paths(parameter: Any) -> list[tuple[Any, ...]]:
    """Return the keys that lead to each array. Following them is faster than nevergrad's walk."""
    if isinstance(parameter, data.Data):
        return [()]
    content = getattr(parameter, "_content", {})
    return [(key, *path) for key in sorted(content) for path in _paths(content[key])]


class Space:
    """The box of a parametrization, and the way from a row to a candidate and back."""

    def __init__(self, parametrization: Any, radius: float) -> None:
        # A copy, because reading a Choice's value draws from the parametrization's generator.
        scratch = parametrization.copy()
        scratch.random_state = np.random.RandomState(0)
        self._paths = _paths(scratch)
        self._parts = [_translator(leaf, radius) for leaf in self._leaves(scratch)]
        boxes = [part.box for part in self._parts]
        fields = ("lower", "upper", "integer", "floor", "ceiling", "unordered")
        self.box = Box(
            **{name: np.concatenate([getattr(box, name) for box in boxes]) for name in fields}
        )
        self._ends = np.cumsum([box.n_var for box in boxes]).tolist()

    def start(self, parametrization: Any) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return the initial row, the user's steps or NaN, and whether that row is a design.

        Where a part has no start of its own, its step spans the box.
        """
        scratch = parametrization.copy()
        scratch.random_state = np.random.RandomState(0)
        starts = list(map(_start_of, self._leaves(scratch), self._parts))
        steps = [
            step if chosen else part.box.width / _STEPS_PER_RANGE
            for (chosen, step), part in zip(starts, self._parts, strict=True)
        ]
        return self.read(scratch), np.concatenate(steps), any(chosen for chosen, _ in starts)

    def _leaves(self, candidate: Any) -> list[Any]:
        return [reduce(getitem, path, candidate) for path in self._paths]

    def write(self, candidate: Any, x: np.ndarray) -> None:
        """Give a new candidate the value of the row `x`."""
        start = 0
        for part, leaf, end in zip(self._parts, self._leaves(candidate), self._ends, strict=True):
            part.write(leaf, x[start:end])
            start = end

    def read(self, candidate: Any) -> np.ndarray:
        """Return the row of any candidate."""
        leaves = self._leaves(candidate)
        return np.concatenate(
            [part.read(leaf) for part, leaf in zip(self._parts, leaves, strict=True)]
        )
