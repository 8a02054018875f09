"""Whether an estimator's fit misses the observed tail by enough to matter, and by more than chance would."""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr, bdtrc

from ballast.models.distribution import LossDistribution
from ballast.models.market.loss_tail import Curve, observed_curve
from ballast.models.market.scaling import tail_factor

MATERIAL = 0.1  # the share of a loss, or of K
CHANCE = 1e-4  # of so many losses past a right fit's quantile, or so few
_LEVELS = 5


def misses_sample(law: LossDistribution, fitted: Curve, shallow: float, deep: float) -> str | None:
    """How the fit misses, at the deepest level where it does. The count past a right quantile is binomial."""
    exceedances = np.geomspace(1 - deep, 1 - shallow, _LEVELS)
    for exceedance, loss, observed in zip(exceedances, fitted(exceedances), observed_curve(law)(exceedances)):
        past, reaching = int(np.sum(law.losses > loss)), int(np.sum(law.losses >= loss))
        chance = min(bdtrc(past - 1, law.draws, exceedance), bdtr(reaching, law.draws, exceedance))
        if chance < CHANCE and abs(loss - observed) > MATERIAL * abs(observed):
            expected = law.draws * exceedance
            return f"it expects {expected:,.1f} losses past its {1 - exceedance:.2%} point, and there are {past:,}"
    return None


def misses_bootstrap(r: float, ratio: float, differences: Sequence[float], shallow: float, deep: float) -> str | None:
    """How r misses the law's own `ratio`. `differences` are theirs over resampled histories: 95% must share a sign."""
    low, high = np.quantile(differences, [0.025, 0.975])
    if low * high > 0 and abs(tail_factor(r - ratio, shallow, deep) - 1) > MATERIAL:
        return f"it gives r = {r:.3f}, and the losses themselves {ratio:.3f}"
    return None
