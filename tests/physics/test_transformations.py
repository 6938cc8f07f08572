"""Every physics function, on NumPy and under jit, vmap and grad."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcal import physics

FREQ = np.linspace(55.0, 95.0, 5)
ONES = np.ones(5)
S11, RECEIVER = 0.6 * np.exp(0.4j * FREQ), 0.1 * np.exp(-0.1j * FREQ)
CURVES = physics.Curves(1500 - FREQ, 300 * ONES, 180 + FREQ, -20 * ONES, FREQ / 2)
NETWORK = 0.05 * S11, 0.9 * np.exp(0.2j * FREQ), RECEIVER

CASES = {
    "apply_loss": (20 * FREQ, 0.9 * ONES, 296.0),
    "remove_loss": (20 * FREQ, 0.9 * ONES, 296.0),
    "total_loss": (0.9 * ONES, FREQ / 100),
    "three_position_ratio": (FREQ, 30 * ONES, 200 + FREQ),
    "coupling": (S11, RECEIVER),
    "gain_and_offset": (CURVES, S11, RECEIVER),
    "calibrate": (FREQ / 50, CURVES, S11, RECEIVER),
    "decalibrate": (20 * FREQ, CURVES, S11, RECEIVER),
    "recalibrate": (20 * FREQ, CURVES, CURVES._replace(t_ns=1400 + FREQ), S11, RECEIVER),
    "embed": (*NETWORK, S11),
    "de_embed": (*NETWORK, S11),
    "cascade": (physics.TwoPort(*NETWORK), physics.TwoPort(*NETWORK[::-1])),
    "solve_standards": ((ONES + 0j, S11, RECEIVER), (0.9 * ONES + 0j, 0.8j * S11, -RECEIVER)),
    "available_gain": (*NETWORK, S11 * np.arange(5) / 4),
    "beam_correction": (FREQ, 1 + np.outer(FREQ, [1, 2, 0.01]), FREQ[:3] ** 2, ONES[:3], 71.0),
    "flattened_gaussian": (FREQ, 0.5, 78.0, 19.0, 7.0),
    "gaussian": (FREQ, 0.5, 78.0, 19.0),
    "linlog": (FREQ,),
    "linphys": (FREQ,),
    "polynomial": (FREQ,),
    "physical": (FREQ, np.array([1.7, -0.5, -0.1, 0.3, 0.8])),
}


def flat(name):
    terms = (5,) if name in ("linlog", "linphys", "polynomial") else ()
    return lambda arguments: jax.tree.leaves(getattr(physics, name)(*arguments, *terms))


def displaced(arguments, direction, step):
    return jax.tree.map(lambda value, change: value + step * change, arguments, direction)


def random_direction(arguments):
    rng = np.random.default_rng(1)

    def change(value):
        real, imag = rng.normal(size=(2, *np.shape(value)))
        return np.abs(value).max() * (real + 1j * imag if np.iscomplexobj(value) else real)

    return jax.tree.map(change, arguments)


def test_every_function_has_a_case():
    on_the_host = {"principal_signals"}  # It chooses its own number of terms.
    assert set(CASES) | on_the_host == {name for name in physics.__all__ if name.islower()}


@pytest.mark.parametrize("name", CASES)
def test_numpy_stays_numpy_and_agrees_with_jit_and_vmap(name):
    direction = random_direction(CASES[name])
    batch = [displaced(CASES[name], direction, step) for step in (0.0, 1e-3)]
    expected = [flat(name)(arguments) for arguments in batch]
    assert all(type(leaf) is np.ndarray for leaf in expected[0])
    batched = jax.jit(jax.vmap(flat(name)))(jax.tree.map(lambda *rows: np.stack(rows), *batch))
    assert_allclose(np.swapaxes(batched, 0, 1), expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("name", CASES)
def test_gradient_matches_finite_differences(name):
    direction = random_direction(CASES[name])

    def total(step):
        leaves = flat(name)(displaced(CASES[name], direction, step))
        return sum((leaf.real + 0.5 * leaf.imag).sum() for leaf in leaves)

    difference = (total(1e-6) - total(-1e-6)) / 2e-6
    assert_allclose(jax.jit(jax.grad(total))(0.0), difference, rtol=1e-6)
