"""exp, log and the normal distribution as plain arithmetic, which a compiler can run on vector registers.

The system's maths library takes one number at a time. These functions agree with it to a relative error of 1e-8.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from hazardmap.arrays import Array, Value, fused

_LN2, _ROOT_HALF = math.log(2), math.sqrt(0.5)
_ROUNDER = 1.5 * 2.0**52  # adding this to a number leaves the nearest integer in the lowest bits
_ROUNDER_BITS, _ROOT_HALF_BITS = np.array([_ROUNDER, _ROOT_HALF]).view(np.int64).tolist()
_EXP = tuple(1 / math.factorial(n) for n in range(10))  # the Taylor coefficients of exp
_ATANH = tuple(2 / n for n in range(1, 12, 2))  # the coefficients of 2 atanh(z) / z, in powers of z²
_BEND = 4.0  # the x about which the series for the normal tail is centred


def _tail_series(degree: int) -> Array:
    """Return the coefficients of a polynomial for the normal tail, lowest power first.

    It approximates Φ(−x) exp(x² / 2) (x + _BEND), which is a smooth function of (x − _BEND) / (x + _BEND), in powers of
    that ratio.
    """

    def scaled(u: Value) -> Value:
        x = _BEND * (1 + u) / (1 - u)
        return erfcx(x * _ROOT_HALF) / 2 * (x + _BEND)

    return chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled, degree))


_TAIL = tuple(_tail_series(13))


@fused
def series(x: Value, terms: tuple[Value, ...]) -> Value:
    """Evaluate a polynomial at `x`, from an even number of coefficients `terms`, lowest power first.

    The odd and even powers are summed separately, so that the processor can work on both at once. The terms are
    a tuple so that the compiler knows how many there are. With an array it may keep the loop, and then it cannot
    vectorise the caller.
    """
    square, even, odd = x * x, terms[-2], terms[-1]
    for k in range(len(terms) - 4, -1, -2):
        even, odd = even * square + terms[k], odd * square + terms[k + 1]
    return even + odd * x


@fused
def exp(x: float) -> float:
    """Return e to the power `x`. `x` is clamped to ±708, so the result never falls below about 3e-308."""
    x = -708.0 if x < -708 else x
    x = 708.0 if x > 708 else x
    shifted = np.float64(x * (1 / _LN2) + _ROUNDER)
    power_of_two = np.int64((shifted.view(np.int64) + 1023) << 52).view(np.float64)
    return series(x - (shifted - _ROUNDER) * _LN2, _EXP) * power_of_two


@fused
def log(x: float) -> float:
    """Return the natural logarithm of a positive number."""
    bits = np.float64(x).view(np.int64)
    exponent = np.int64(np.uint64(bits - _ROOT_HALF_BITS + (1024 << 52)) >> np.uint64(52)) - 1024
    near_one = np.int64(bits - (exponent << 52)).view(np.float64)
    z = (near_one - 1) / (near_one + 1)
    return (np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER) * _LN2 + z * series(z * z, _ATANH) + 0 * x


@fused
def log1p(x: float) -> float:
    """Return ln(1 + x), keeping its accuracy when `x` is near zero."""
    return log(1 + x) + (x - ((1 + x) - 1) if x < 1e-3 else 0.0)


@fused
def normal_cdf(x: float, bell: float) -> float:
    """Return the standard normal Φ(x). The caller supplies `bell` = exp(−x² / 2), which several calls may share."""
    reciprocal = 1 / (abs(x) + _BEND)
    tail = bell * reciprocal * series(1 - 2 * _BEND * reciprocal, _TAIL)
    return tail if x < 0 else 1 - tail
