"""Whether the signal is the same in each group of skies, as a cosmological one must be."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, to_host
from jaxcal._compiled import Brief
from jaxcal.gaussian import Quadratic
from jaxcal.inference.analysis.group_depths import consecutive_groups
from jaxcal.inference.estimation.collapse import Prepared


@Brief
def in_curves(
    prepared: Prepared,
    error: tuple[Array, Array],
    kelvin: Float[Array, "freq k"],
    masks: Float[Array, "rows groups"],
) -> tuple[Quadratic, Float[Array, "groups k"]]:
    """ln L of skies whose only signal is a multiple of each curve in each group of rows.

    The sky's error is integrated out, given `error`: a hypothesis and its inner parameters. Also
    returns the χ² of each of those curves.
    """
    model = prepared.model
    space = prepared.space
    parameters = prepared.parameters(prepared.hyper)
    modes = space.sky_errors.padded_modes(error[0], space.freq, space.error_parameters(error[1]))
    curves = (masks[:, :, None] * model.seen(kelvin)[:, None, :]).reshape(len(masks), -1)
    templates = jnp.hstack([model.seen(modes), curves, model.seen(space.reference[:, None])])
    skies = model.of_skies(parameters, templates)
    whole = model.solve(parameters, prepared.sources, skies, jnp.zeros(modes.shape[1])).quadratic
    # The last template, at −1, puts the best signal back into the residuals.
    value = whole.value - whole.slope[-1] - whole.curvature[-1, -1] / 2
    slope = whole.slope + whole.curvature[-1]
    powers = jnp.sum(model.sky_noise(parameters)(curves) ** 2, axis=0)
    return Quadratic(value, slope[:-1], whole.curvature[:-1, :-1]), powers.reshape(
        -1, len(kelvin.T)
    )


def compare_groups(
    prepared: Prepared, error: tuple[Array, Array], curve: np.ndarray
) -> dict[str, Any] | None:
    """Give each run of consecutive skies its own depth, centre and width, and test if they differ.

    `curve` is a signal 1 K deep. The groups share the calibration and all other terms, so an error
    that moves them all alike is no difference. None unless two groups see the signal.
    """
    from scipy.stats import chi2

    assert prepared.model.skies is not None
    freq = np.asarray(prepared.space.freq)
    names = prepared.rows.forward.skies
    shift = np.gradient(curve, freq)
    stretch = (freq - np.average(freq, weights=curve**2)) * shift
    changes = np.column_stack([curve, shift, stretch])
    changes = changes / np.maximum(np.abs(changes).max(axis=0), 1e-300) * np.abs(curve).max()
    groups = consecutive_groups(len(names))
    masks = np.column_stack([np.isin(prepared.model.skies.rows.spectrum, each) for each in groups])
    quadratic, powers = to_host(in_curves(prepared, error, changes, masks))
    # A group whose band misses the signal measures nothing.
    is_measured = powers[:, 0] > 1e-6 * powers[:, 0].max()
    members = [groups[index] for index in np.flatnonzero(is_measured)]
    if len(members) < 2:
        return None
    kept = np.repeat(is_measured, 3)
    slope = quadratic.slope[kept]
    curvature = quadratic.curvature[np.ix_(kept, kept)]

    def fitted(tied: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, int]:
        """Coefficients, their covariance, the χ² that they remove, and how many are measured."""
        pull = tied.T @ slope
        precision = tied.T @ curvature @ tied
        covariance = np.linalg.pinv(precision, 1e-10, hermitian=True)
        best = covariance @ pull
        return best, covariance, float(best @ pull), round(np.trace(covariance @ precision))

    each = np.eye(3 * len(members))
    shared = np.tile(np.eye(3), (len(members), 1))
    *_, apart, many = fitted(each)
    *_, together, few = fitted(shared)
    # The depths are shown at the shape that was fitted.
    depths, covariance, *_ = fitted(each[:, ::3])
    errors = np.sqrt(np.diag(covariance))
    common = fitted(shared[:, :1])
    # A group's covariance with the common depth is that depth's own variance.
    of_differences = np.sqrt(np.maximum(errors**2 - common[1][0, 0], 0.0))
    gained = max(apart - together, 0.0)
    freedom = many - few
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
