"""The noise of the rows, as the noise models change it."""

from collections.abc import Iterator, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.gaussian import Noise
from jaxcal.model.forward.layout import Layout
from jaxcal.model.forward.nuisance import Slot
from jaxcal.model.forward.rows import Rows
from jaxcal.model.systematics import NoiseModel


def fitted_noise(layout: Layout, parameters: Array, rows: Rows, names: Sequence[str]) -> Noise:
    """The noise of some rows, which are those of the spectra `names`."""
    factor, correlation = noise_changes(layout, parameters, rows, names)
    weight = rows.weight / factor
    if correlation is None:
        return Noise(weight)
    # Across flagged bins the correlation falls as it would have with them there.
    index = np.arange(weight.size)
    last_used = jax.lax.cummax(jnp.where(rows.weight > 0, index, -1))
    previous = jnp.append(-1, last_used[:-1])
    linked = (rows.weight > 0) & (previous >= rows.starts[rows.spectrum])
    each = correlation[rows.spectrum]
    gap = index - previous
    # A power of zero has no finite derivative by its logarithm, and nearly every gap is one.
    shared = jnp.where(gap == 1, each, jnp.where(gap == 1, 1.0, each) ** gap)
    return Noise(weight, jnp.maximum(previous, 0), jnp.where(linked, shared, 0.0))


def noise_changes(
    layout: Layout, parameters: Array, rows: Rows, names: Sequence[str]
) -> tuple[Float[Array, "rows"], Float[Array, "spectra"] | None]:
    """The factor on σ in each row, and the correlation of neighbours in each spectrum, if any."""
    factor = jnp.ones(rows.freq.size)
    correlation = None
    for model, members, slots in _groups(layout, names):
        sizes = np.array(rows.sizes)[members, None]
        within = np.arange(sizes.max())[None, :]
        padded = rows.starts[members, None] + np.minimum(within, sizes - 1)
        places = np.array([[slot.start for slot in each] for each in slots], dtype=int)
        changes = partial(_changes, model, names[members[0]], [slot.key for slot in slots[0]])
        freq = jnp.asarray(rows.freq)[padded]
        factors, shared = jax.vmap(changes)(freq, jnp.asarray(parameters)[places])
        present = within < sizes
        factor = factor.at[padded[present]].multiply(factors[present], unique_indices=True)
        if shared is not None:
            so_far = jnp.zeros(len(names)) if correlation is None else correlation
            correlation = so_far.at[members].set(shared)
    return factor, correlation


def _changes(
    model: NoiseModel, source: str, keys: list[str], freq: Array, numbers: Array
) -> tuple[Array, Array | None]:
    values = {key: numbers[i] for i, key in enumerate(keys)}
    factor = jnp.broadcast_to(model.factor_on(source, freq, values), freq.shape)
    return factor, model.correlation(source, values)


def _groups(
    layout: Layout, names: Sequence[str]
) -> Iterator[tuple[NoiseModel, np.ndarray, list[list[Slot]]]]:
    """Each noise model, spectra that it treats alike, and the parameters of each of those."""
    for owner, model in enumerate(layout.nuisance.systematics):
        if not isinstance(model, NoiseModel):
            continue
        slots: dict[str, list[Slot]] = {name: [] for name in model.sources}
        for slot in layout.nuisance.slots:
            if slot.owner == owner:
                for name in [slot.spectrum] if model.alike and slot.spectrum else slots:
                    slots[name].append(slot)
        groups: dict[int, list[int]] = {}
        for place, name in enumerate(names):
            if name in slots:
                groups.setdefault(len(slots[name]) if model.alike else place, []).append(place)
        for members in groups.values():
            yield model, np.array(members), [slots[names[place]] for place in members]
