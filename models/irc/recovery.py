"""Random LGD: a beta law with the position's mean, tied to the systematic factor Y.

    LGD = B⁻¹(Φ(z))        z = √(1 − c)·η − √c·Y        variance = dispersion · mean · (1 − mean)

η is the issuer's own normal draw and c is `lgd_correlation`, so recoveries are low in bad years (CRR Art. 325bp).
"""

import numpy as np
from scipy.special import betaincinv, ndtr

from ballast.models.engine.kernel import RECOVERY_GRID


def lgd_deviations(mean_lgd: np.ndarray, dispersion: float) -> np.ndarray:
    """LGD less its mean at each z of the recovery grid, shaped (positions, nodes). An LGD of 0 or 1 is certain."""
    if not len(mean_lgd):
        return np.zeros((0, len(RECOVERY_GRID)))
    means, which = np.unique(mean_lgd.round(4), return_inverse=True)
    inside = means.clip(1e-4, 1 - 1e-4)[:, None]
    concentration = 1 / dispersion - 1  # the sum of the beta law's two parameters
    lgd = betaincinv(inside * concentration, (1 - inside) * concentration, ndtr(RECOVERY_GRID))
    deviations = lgd - np.average(lgd, axis=1, weights=np.exp(-(RECOVERY_GRID**2) / 2), keepdims=True)
    deviations[(means <= 0) | (means >= 1)] = 0
    return deviations[which]
