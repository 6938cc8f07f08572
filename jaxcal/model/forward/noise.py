"""The noise of the rows, as the noise models change it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.gaussian import Noise
from jaxcal.model.forward.layout import Layout
from jaxcal.model.systematics import NoiseModel


def fitted_noise(layout: Layout, parameters: Array, weight: Array, names: Sequence[str]) -> Noise:
    """The noise of some spectra end to end, whose stated noise is 1 / `weight`."""
    factors, correlations = noise_by_spectrum(layout, parameters, names)
    if not factors:
        return Noise(weight)
    xp, spectra = namespace(weight, parameters), layout.observation.spectra
    sizes = [spectra[name].freq.size for name in names]
    weight = weight / xp.concatenate(
        [factors.get(name, 1.0) * np.ones(size) for name, size in zip(names, sizes, strict=True)]
    )
    if not correlations:
        return Noise(weight)
    # Across flagged bins the correlation falls as it would have with them there.
    rows, spectrum = np.arange(sum(sizes)), np.repeat(np.arange(len(names)), sizes)
    last_used = xp.maximum.accumulate(xp.where(weight > 0, rows, -1))
    previous = xp.concatenate([np.array([-1]), last_used[:-1]])
    linked = (weight > 0) & (previous >= (np.cumsum(sizes) - sizes)[spectrum])
    each = xp.asarray([correlations.get(name, 0.0) for name in names], dtype=float)[spectrum]
    return Noise(weight, xp.maximum(previous, 0), xp.where(linked, each ** (rows - previous), 0.0))


def noise_by_spectrum(
    layout: Layout, parameters: Array, names: Sequence[str]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The factor on σ, and the correlation of neighbours, of those spectra that have them."""
    nuisance, observation, wanted = layout.nuisance, layout.observation, set(names)
    models = {i: m for i, m in enumerate(nuisance.systematics) if isinstance(m, NoiseModel)}
    values = nuisance.values(observation, parameters, np.zeros(0), list(models))
    factors: dict[str, Any] = {}
    correlations, spectra = {}, observation.spectra
    for owner, model in models.items():
        for name in filter(wanted.__contains__, model.sources):
            factor = model.factor_on(name, spectra[name].freq, values[owner])
            factors[name] = factors.get(name, 1.0) * factor
            if (correlation := model.correlation(name, values[owner])) is not None:
                correlations[name] = correlation
    return factors, correlations
