"""Whether the signal is the same in each group of skies, as a cosmological one must be."""

from typing import Any

import numpy as np

from jaxcal.inference.analysis.group_depths import consecutive_groups
from jaxcal.inference.assessment.linear_skies import Forms, LinearSkies


def compare_groups(skies: LinearSkies, curve: np.ndarray, depth: float) -> dict[str, Any] | None:
    """Give each run of consecutive skies its own depth, centre and width, and test if they differ.

    `curve` is a signal of that `depth`. The groups share the calibration and all other terms, so
    an error that moves them all alike is no difference. None unless two groups see the signal.
    """
    from scipy.stats import chi2

    freq, names = np.asarray(skies.forward.sky_freq), skies.forward.skies
    slope = np.gradient(curve, freq)
    middle = np.average(freq, weights=curve**2)
    changes = np.column_stack([curve, slope, (freq - middle) * slope])
    changes = (
        changes / np.maximum(np.abs(changes).max(axis=0), 1e-300) * np.abs(curve).max() / depth
    )
    of_row, seen = np.repeat(np.arange(len(names)), skies.sizes), skies.seen(changes)
    members = consecutive_groups(len(names))
    # A group whose band misses the signal measures nothing.
    power = skies.whitening(skies.best).noise(seen[:, :1])[:, 0] ** 2
    powers = np.array([power[np.isin(of_row, group)].sum() for group in members])
    members = [members[index] for index in np.flatnonzero(powers > 1e-6 * powers.max())]
    if len(members) < 2:
        return None
    templates = np.hstack([seen * np.isin(of_row, group)[:, None] for group in members])
    form, count = Forms(skies, skies.measured, templates)(skies.best), len(members)

    def fitted(tied: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, int]:
        """Coefficients, their covariance, the χ² that they remove, and how many are measured."""
        pull, precision = tied.T @ form.slope[:, 0], tied.T @ form.curvature @ tied
        covariance = np.linalg.pinv(precision, 1e-10, hermitian=True)
        best = covariance @ pull
        return best, covariance, float(best @ pull), round(np.trace(covariance @ precision))

    each, shared = np.eye(3 * count), np.tile(np.eye(3), (count, 1))
    (*_, apart, many), (*_, together, few) = fitted(each), fitted(shared)
    # The depths are shown at the shape that was fitted.
    depths, covariance, *_ = fitted(each[:, ::3])
    errors, common = np.sqrt(np.diag(covariance)), fitted(shared[:, :1])
    # A group's covariance with the common depth is that depth's own variance.
    of_differences = np.sqrt(np.maximum(errors**2 - common[1][0, 0], 0.0))
    gained, freedom = max(apart - together, 0.0), many - few
    return {
        "chi2": gained,
        "freedom": freedom,
        "p_value": float(chi2.sf(gained, freedom)) if freedom else 1.0,
        "depth": float(common[0][0]),
        "groups": [
            {
                "skies": [names[i] for i in group],
                "depth": float(depths[index]),
                "error": float(errors[index]),
                "error_of_difference": float(of_differences[index]),
            }
            for index, group in enumerate(members)
        ],
    }
