"""The exact engine's inner loop."""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np

from ballast.models.engine.kernels.compiling import compiled


@compiled
def multiply_transforms(odds: Any, kind: Any, steps: Any, roots: Any, first: int, real: Any, imag: Any) -> None:
    """Multiply every name's characteristic function into `real` and `imag`.

    `steps` are its losses in lattice units. A loss between two points is split between them, keeping its mean.
    """
    size, band = len(roots), real.shape[1]
    cos, sin = np.empty((steps.shape[1], band)), np.empty((steps.shape[1], band))
    a, b = np.empty(band), np.empty(band)
    alive = np.ones(len(real), np.bool_)
    for name in range(len(steps)):
        for k in range(steps.shape[1]):
            below = int(np.floor(steps[name, k]))
            part, stride = steps[name, k] - below, below % size
            at = stride * first % size
            for t in range(band):
                value = roots[at] * (1 - part + part * roots[(first + t) % size])
                cos[k, t], sin[k, t] = value.real, value.imag
                at = at + stride - size if at + stride >= size else at + stride
        for y in range(len(real)):
            if not alive[y]:
                continue
            re, im = real[y], imag[y]
            for t in range(band):
                a[t] = b[t] = 0.0
            for k in range(steps.shape[1]):
                p, c, s = odds[kind[name], y, k], cos[k], sin[k]
                for t in range(band if p else 0):
                    a[t] += p * c[t]
                    b[t] += p * s[t]
            for t in range(band):
                re[t], im[t] = re[t] * a[t] - im[t] * b[t], re[t] * b[t] + im[t] * a[t]
            # No factor exceeds one in size, so a product that has vanished stays so.
            if name % 16 == 15 and np.max(np.abs(re) + np.abs(im)) < 1e-14:
                alive[y], re[:], im[:] = False, 0.0, 0.0
        if not alive.any():
            return
