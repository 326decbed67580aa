"""The recursion of `planning.layers` together with its derivatives by every layer."""

import math

import numpy as np
from numba import njit

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0
from planning.kernels.compiled import OPAQUE, over, root


def admittances(
    lam: FloatArray, s: ComplexArray, sigma: ComplexArray, thicknesses: FloatArray, tm: bool
) -> ComplexArray:
    """Y seen from above, then its derivatives by each ln σ and each ln h; (2·layers, λ, s).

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
    count, roots, passed_up = len(sigma), scratch[0], scratch[1]
    for i in range(len(lam)):
        for j in range(len(s_mu)):
            deepest, depth = -1, 0.0
            while depth < OPAQUE and deepest < count - 1:
                deepest += 1
                roots[deepest] = root(lam[i] * lam[i] + s_mu[j] * sigma[deepest, j])
                depth += roots[deepest].real * h[deepest] if deepest < count - 1 else 0.0
            below = 0j
            for k in range(deepest, -1, -1):
                u = roots[k]
                du = over(0.5 * s_mu[j] * sigma[k, j], u)
                y = over(sigma[k, j], u) if tm else u
                dy = y * (1 - over(du, u)) if tm else du
                if k == deepest:
                    below, out[1 + k, i, j] = y, dy
                    continue
                # With e = exp(−2uh), Y = y (sum − echo)/(sum + echo).
                fade, phase = math.exp(-2 * h[k] * u.real), -2 * h[k] * u.imag
                e = complex(fade * math.cos(phase), fade * math.sin(phase))
                total, echo = y + below, (y - below) * e
                scale = over(1 + 0j, total + echo)
                common = 4 * y * scale * scale
                by_phase = common * echo * total * h[k]
                ratio = (total - echo) * scale
                out[1 + k, i, j] = (ratio - common * e * below) * dy + by_phase * du
                out[1 + count + k, i, j] = by_phase * u
                passed_up[k], below = common * e * y, y * ratio
            out[0, i, j], carried = below, 1 + 0j
            for k in range(deepest):
                carried *= passed_up[k]
                out[2 + k, i, j] *= carried
                if k + 1 < deepest:
                    out[2 + count + k, i, j] *= carried
