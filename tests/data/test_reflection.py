import jax
import numpy as np
import pytest

from jaxcal.data import (
    MeasuredReflection,
    Observation,
    Receiver,
    Source,
    smooth_reflection,
)
from jaxcal.errors import InputError, InputWarning
from tests.io.laboratory import FREQ

COARSE = np.linspace(50, 100, 101)


def cable(freq):
    """A long cable behind a slightly mismatched connector."""
    line = 0.85 * np.exp(-2j * np.pi * freq * 0.061 - 0.01 * np.sqrt(freq))
    return (line + 0.02) / (1 + 0.02 * line)


def noisy(rng, sigma=1e-4):
    return MeasuredReflection(COARSE, cable(COARSE) + rng.normal(0, sigma, (101, 2)) @ [1, 1j])


@pytest.mark.parametrize("series", [None, "fourier", "polynomial"])
def test_a_model_averages_the_noise_down(series):
    model = smooth_reflection(noisy(np.random.default_rng(0)), series=series)
    assert model.delay == pytest.approx(0.061, abs=1e-3)
    assert model.noise == pytest.approx(1e-4, rel=0.2)
    assert np.std(model.at(FREQ) - cable(FREQ)) < 1e-4


def test_modes_are_the_scatter_of_repeated_fits():
    rng = np.random.default_rng(0)
    models = [smooth_reflection(noisy(rng), 24, "polynomial") for _ in range(100)]
    scatter = np.var([model.at(COARSE) for model in models], axis=0)
    stated = np.mean([(abs(model.modes_at(COARSE)) ** 2).sum(axis=1) for model in models], axis=0)
    assert np.mean(scatter / stated) == pytest.approx(1, abs=0.1)


def test_doubtful_models():
    measured = noisy(np.random.default_rng(0))
    with pytest.warns(InputWarning, match="3 terms misses"):
        smooth_reflection(measured, 3)
    with pytest.raises(InputError, match="swing wildly"):
        smooth_reflection(measured, 95)
    for curve in (measured, smooth_reflection(measured)):
        with pytest.raises(InputError, match="never extrapolated"):
            curve.at([60, 100.01])


def test_structure_too_fine_for_a_spline_is_refused():
    echo = 0.4 * np.exp(-2j * np.pi * COARSE * 0.8)
    with pytest.raises(InputError, match="undersampled"):
        MeasuredReflection(COARSE, 0.5 + echo).at(FREQ)


def test_networks_and_quantities_go_straight_in():
    skrf, units = pytest.importorskip("skrf"), pytest.importorskip("astropy.units")
    impedance = 50 * (1 + cable(COARSE)) / (1 - cable(COARSE))
    network = skrf.Network(
        f=COARSE * 1e6, f_unit="Hz", s=(impedance - 75) / (impedance + 75), z0=75
    )
    source = Source("a", "cable", FREQ * 1e6 * units.Hz, 0.1, 1e-8, network, 25 * units.deg_C)
    np.testing.assert_allclose(source.freq, FREQ)
    np.testing.assert_allclose(source.s11, cable(FREQ), atol=1e-5)
    np.testing.assert_allclose(source.temperature, 298.15)
    np.testing.assert_allclose(Receiver(network).s11_at(FREQ), cable(FREQ), atol=1e-5)
    np.testing.assert_allclose(Receiver(network.frequency, network).s11, cable(COARSE))
    with pytest.raises(InputError, match="source 'a': temperature"):
        Source("a", "cable", FREQ, 0.1, 1e-8, network, 25 * units.m)

    def total(temperature):
        return Source("a", "cable", FREQ, 0.1, 1e-8, network, temperature).temperature.sum()

    assert jax.jit(jax.grad(total))(300.0) == FREQ.size


def test_a_model_brings_its_modes_and_masks_are_flags():
    model = smooth_reflection(noisy(np.random.default_rng(0)))
    freq = np.linspace(45, 100, 56)
    source = Source("a", "cable", freq, np.ma.masked_less(freq, 50), 1.0, model, 300)
    np.testing.assert_array_equal(source.variance == np.inf, freq < 50)
    np.testing.assert_allclose(source.s11_modes[5:], model.modes_at(freq[5:]))


def test_rounded_grids_from_arrays_become_one():
    freq = np.linspace(50, 100, 385)
    grids = {"ambient": freq.round(4), "hot": freq}
    given = [Source(name, "load", grid, 0 * grid, 1, 0.01, 296) for name, grid in grids.items()]
    sources = Observation(Receiver(FREQ, 0.04), given).sources
    assert all(np.array_equal(source.freq, freq) for source in sources)
