"""Sine and cosine together, to within 1e-8, at a fraction of the C library's cost."""

from __future__ import annotations

import math

import numpy as np

from busenv.engine.jit import part

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7)) + (0.0,)
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8))


@part
def _series(terms: tuple[float, ...], x: float) -> float:
    """Eight terms in pairs, by Estrin's scheme, so that the products need not wait in turn."""
    square = x * x
    low = terms[0] + terms[1] * x + (terms[2] + terms[3] * x) * square
    high = terms[4] + terms[5] * x + (terms[6] + terms[7] * x) * square
    return low + high * (square * square)


@part
def sin_cos(turns: float) -> tuple[float, float]:
    """Of an angle in whole turns: Taylor's series for half of it, then the double-angle rule."""
    half = math.pi * (turns - np.floor(turns + 0.5))
    sine, cosine = half * _series(_SINE, half * half), _series(_COSINE, half * half)
    return 2.0 * sine * cosine, cosine * cosine - sine * sine
