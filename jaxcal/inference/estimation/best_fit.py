"""The best fit alone, for what needs no samples."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Brief, on_device
from jaxcal.inference.estimation.map_estimate import MapEstimate, find_modes, first_start
from jaxcal.inference.importance.adaptive import Plan
from jaxcal.model import Prior
from jaxcal.model.likelihood.linearisation import Linearisation


def highest_mode(model: tuple[Linearisation, Prior, int], seed: Array) -> MapEstimate:
    """Under the first hypothesis, if there are any. The arguments are those of `estimate`."""
    rows, prior, samples = on_device(model)
    start = first_start(rows, prior)
    batch = Plan(samples, 0).groups
    return _highest(None, find_modes(rows, prior, start, np.array(0), np.array(True), seed, batch))


@Brief
def _highest(_: None, modes: MapEstimate) -> MapEstimate:
    return jax.tree.map(lambda leaf: leaf[jnp.argmax(modes.height)], modes)
