"""The circular antenna array: problem 10 of the CEC 2011 competition on real-world problems."""

import numpy as np

_N_SAMPLES = 300
#: The samples in which the beam's edge is looked for, on each side of its peak.
_SIDE = _N_SAMPLES // 2
_DEGREES = np.linspace(0, 360, _N_SAMPLES)
# The competition's code takes its null directions, 50 and 120, as radians. Published results
# depend on that.
_DIRECTIONS = np.append(np.radians(_DEGREES), [50.0, 120.0])
_ELEMENTS = 2 * np.pi * np.arange(12)[:, None] / 12
_STEERING = np.exp(6j * (np.cos(_DIRECTIONS - _ELEMENTS) - np.cos(np.pi - _ELEMENTS)))[:6]
# Opposite elements have conjugate drives and conjugate steering, so each pair adds up to twice
# a real part.
_BASIS = 2 * np.vstack([_STEERING.real, -_STEERING.imag])
#: In degrees: where the beam should point, the miss from which that is penalised, and the widest
#: beam that is not.
_COURSE = 180
_COURSE_TOLERANCE = 5
_WIDEST_BEAM = 80


def circular_antenna(X: np.ndarray) -> np.ndarray:
    """Return the side-lobe level in dB, plus penalties for width, nulls and direction."""
    amplitude, phase = X[:, :6], np.radians(X[:, 6:])
    drive = np.hstack([amplitude * np.cos(phase), amplitude * np.sin(phase)])
    # Not a matrix product, whose rounding depends on the size of the batch: good designs sit on
    # the edges of jumps, and must give the same value when evaluated alone.
    gain = np.abs(np.einsum("ne,ed->nd", drive, _BASIS))
    pattern, nulls = gain[:, :_N_SAMPLES], gain[:, _N_SAMPLES:]
    peak, top = pattern.argmax(axis=1), pattern.max(axis=1)
    off_course = np.abs(_DEGREES[peak] - _COURSE)
    return (
        20 * np.log10(_second_lobe(pattern) / top)
        + np.maximum(_beam_width(pattern, peak) - _WIDEST_BEAM, 0)
        + nulls.sum(axis=1) / top
        + np.where(off_course >= _COURSE_TOLERANCE, off_course, 0)
    )


def _second_lobe(pattern: np.ndarray) -> np.ndarray:
    """Return the height of the second highest local maximum, on a circle."""
    inner, seam = pattern[:, 1:-1], pattern[:, 0]
    lobes = np.where((inner > pattern[:, :-2]) & (inner > pattern[:, 2:]), inner, 0)
    seam_lobe = np.where((seam > pattern[:, 1]) | (seam > pattern[:, -2]), seam, 0)
    return np.partition(np.column_stack([lobes, seam_lobe]), -2, axis=1)[:, -2]


def _beam_width(pattern: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Return the degrees between the nearest local minima on both sides of the peak."""
    inner = pattern[:, 1:-1]
    is_dip = (inner < pattern[:, :-2]) & (inner < pattern[:, 2:])
    offset = (np.arange(1, _N_SAMPLES - 1) - peak[:, None]).astype(np.int16)
    width = np.zeros(len(pattern))
    for side in (offset, -offset):
        samples = np.where(is_dip & (side > 0), side, _N_SAMPLES).min(axis=1)
        width += np.where(samples <= _SIDE, samples * _DEGREES[1], 180)
    return width
