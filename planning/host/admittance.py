"""The recursion of `planning.layers` together with its derivatives by every layer."""

import math

import numpy as np
from numba import njit

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0
from planning.kernels.compiled import MAX_SKIN_DEPTHS, fast_divide, fast_sqrt


def admittances(
    lam: FloatArray, s: ComplexArray, sigma: ComplexArray, thicknesses: FloatArray, tm: bool
) -> ComplexArray:
    """The surface admittance Y, then its derivatives by each ln σ and ln h; (2·layers, λ, s).

    From the base up, Y ← y (Y + y tanh uh)/(y + Y tanh uh). A layer's own y is u for the TE mode,
    which makes Y = û, and σ/u for the TM mode, which makes Y = 1/Ẑ. ``sigma`` is (layers, s).
    """
    out = np.zeros((2 * len(sigma), len(lam), len(s)), complex)
    _recursion(lam, MU0 * s, sigma, thicknesses, tm, np.empty((2, len(sigma)), complex), out)
    return out


@njit(cache=True, nogil=True, error_model="numpy")
def _recursion(
    lam: FloatArray,
    s_mu: ComplexArray,
    sigma: ComplexArray,
    h: FloatArray,
    tm: bool,
    scratch: ComplexArray,
    out: ComplexArray,
) -> None:
    count, roots, by_below = len(sigma), scratch[0], scratch[1]
    for i in range(len(lam)):
        for j in range(len(s_mu)):
            deepest, depth = -1, 0.0
            while depth < MAX_SKIN_DEPTHS and deepest < count - 1:
                deepest += 1
                roots[deepest] = fast_sqrt(lam[i] * lam[i] + s_mu[j] * sigma[deepest, j])
                depth += roots[deepest].real * h[deepest] if deepest < count - 1 else 0.0
            below = 0j
            for k in range(deepest, -1, -1):
                u = roots[k]
                du = fast_divide(0.5 * s_mu[j] * sigma[k, j], u)
                y = fast_divide(sigma[k, j], u) if tm else u
                dy = y * (1 - fast_divide(du, u)) if tm else du
                if k == deepest:
                    below, out[1 + k, i, j] = y, dy
                    continue
                # With e = exp(−2uh), Y = y (total − reflected)/(total + reflected).
                decay, phase = math.exp(-2 * h[k] * u.real), -2 * h[k] * u.imag
                e = complex(decay * math.cos(phase), decay * math.sin(phase))
                total, reflected = y + below, (y - below) * e
                scale = fast_divide(1 + 0j, total + reflected)
                common = 4 * y * scale * scale
                by_phase = common * reflected * total * h[k]
                ratio = (total - reflected) * scale
                out[1 + k, i, j] = (ratio - common * e * below) * dy + by_phase * du
                out[1 + count + k, i, j] = by_phase * u
                by_below[k], below = common * e * y, y * ratio
            out[0, i, j], chain = below, 1 + 0j
            for k in range(deepest):
                chain *= by_below[k]
                out[2 + k, i, j] *= chain
                if k + 1 < deepest:
                    out[2 + count + k, i, j] *= chain
