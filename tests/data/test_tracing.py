"""Simulations and observations under jit, vmap and grad."""

import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcal import InputError, Sky, simulate
from jaxcal.data import (
    Analyser,
    CableSpec,
    MeasuredReflection,
    Sweep,
    made_up_scan,
    smooth_reflection,
)
from jaxcal.errors import InputWarning
from jaxcal.physics import Kit, Line
from tests.analysers import behind_line, error_box, seen_through, standards
from tests.instruments import SMALL
from tests.slopes import central, quickly

CABLED = SMALL.replace_source("open", s11=CableSpec(Line(8.0, 0.89, 51.0, 0.1), 0.9))


def summary(instrument, seed=3):
    """One number that every spectrum and its noise enter."""
    spectra = simulate(instrument, seed).observation.spectra.values()
    return sum(each.q @ np.cos(each.freq) + 1e3 * (each.variance**0.5).sum() for each in spectra)


@pytest.mark.slow
def test_the_gradient_in_every_number_of_an_instrument():
    leaves, structure = jax.tree.flatten(CABLED)
    sizes = np.where(np.array(leaves) == 0, 1.0, leaves)
    found = np.array(jax.tree.leaves(quickly(jax.grad(summary))(CABLED))) * sizes
    expected = central(lambda x: summary(structure.unflatten(leaves + x * sizes)), 0 * sizes, 1e-6)
    assert np.count_nonzero(expected) > 60
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


def test_a_batch_of_instruments_gives_a_batch_of_simulations():
    def hotter(kelvin):
        return simulate(SMALL.replace_source("hot_load", temperature=kelvin), 1)

    batch = quickly(jax.vmap(hotter))(np.array([350.0, 420.0])).observation
    np.testing.assert_allclose(batch["hot_load"].q[1], hotter(420.0).observation["hot_load"].q)


def test_keys_give_independent_noise_of_the_stated_size():
    exact = simulate(SMALL, noise=False).observation

    def pulls(key):
        spectra = simulate(SMALL, key).observation.spectra
        return [(spectra[n].q - exact[n].q) / exact[n].variance ** 0.5 for n in ("open", "sky")]

    drawn = np.reshape(quickly(jax.vmap(pulls))(jax.random.split(jax.random.key(0), 100)), (2, -1))
    np.testing.assert_allclose(np.cov(drawn), np.eye(2), atol=0.08)


def test_a_cable_follows_the_telegraph_equations():
    cable = simulate(CABLED).observation["open"]
    speed = 0.89 * 299_792_458
    decay = 0.1 * np.log(10) / 20 * speed * 10**0.5
    np.testing.assert_allclose(cable.s11, behind_line(cable.freq, 0.9, 8 / speed, decay, 51.0))


def test_the_gradient_in_the_beam():
    scan = made_up_scan(1)

    def seen(x):
        beam = scan.beam.turned(x[0], (x[1], 0.0))
        return summary(replace(SMALL, sky_channels=8, drift_scan=replace(scan, beam=beam)))

    point = np.array([20.0, 0.0])
    np.testing.assert_allclose(quickly(jax.grad(seen))(point), central(seen, point, 1e-4), 1e-3)


def corrected_with(load_ohm):
    freq = np.linspace(45, 105, 121)
    read = [
        MeasuredReflection(freq, seen_through(error_box(freq), true))
        for true in (*standards(freq), 0.3 * np.exp(-0.2j * freq))
    ]
    return Sweep(read[3], Analyser(*read[:3], Kit(load_ohm))).corrected()


def test_a_kit_reaches_a_spectrum_on_another_grid():
    def reflection(x):
        return Sky(np.linspace(50.1, 99, 9), 1.0, 1.0, corrected_with(x[0])).s11

    point = np.array([50.2])
    found = quickly(jax.jacfwd(reflection))(point)
    np.testing.assert_allclose(found, central(reflection, point, 1e-4), rtol=1e-6)


@pytest.fixture(scope="module")
def flagged():
    observation = simulate(SMALL).observation
    variance = np.where(np.arange(48) == 7, np.inf, observation["open"].variance)
    return observation.replace("open", variance=variance)


def information(spectrum):
    used = spectrum.variance < np.inf
    return jnp.sum(used / jnp.where(used, spectrum.variance, 1.0))


def test_scaling_the_noise_is_safe_with_flags(flagged):
    with warnings.catch_warnings(action="error"):
        slope = jax.grad(lambda factor: information(flagged.scale_noise(factor)["open"]))(2.0)
    assert slope == pytest.approx(-2 * 47 / SMALL.sigma_q**2 / 2.0**3)
    scaled = flagged.scale_noise({"open": 3.0})
    np.testing.assert_allclose(scaled["open"].variance, 9 * flagged["open"].variance)
    np.testing.assert_array_equal(scaled["short"].variance, flagged["short"].variance)


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit])
def test_multiplying_a_flagged_variance_warns(flagged, transform):
    cable = flagged["open"]

    def replaced(factor, name="open"):
        return information(flagged.replace(name, variance=factor * flagged[name].variance)[name])

    def built(factor):
        return information(Sky(cable.freq, cable.q, cable.variance * factor, cable.s11))

    for function in (replaced, built):
        with pytest.warns(InputWarning, match="scale_noise"):
            jax.block_until_ready(transform(jax.grad(function))(2.0))
    with warnings.catch_warnings(action="error"):
        assert np.isfinite(transform(jax.grad(lambda factor: replaced(factor, "short")))(2.0))


@pytest.mark.parametrize(
    ("function", "cure"),
    [
        (lambda x: replace(SMALL, band=(x, 100.0)), "loop over them"),
        (lambda x: replace(SMALL, sky_channels=x.astype(int)), "loop over them"),
        (lambda x: simulate(SMALL, x.astype(int)), "jax.random.key"),
        (lambda x: smooth_reflection(corrected_with(x)), "KitError"),
    ],
)
def test_what_cannot_be_traced_says_what_to_do(function, cure):
    with pytest.raises(InputError, match=cure):
        jax.eval_shape(function, 50.0)


def test_bad_factors_and_terminations_are_refused(flagged):
    with pytest.raises(InputError, match="positive"):
        flagged.scale_noise(0.0)
    with pytest.raises(InputError, match="no spectrum 'receiver'"):
        flagged.scale_noise({"receiver": 2.0})
    with pytest.raises(InputError, match="reflection"):
        CableSpec(Line(1.0, 0.7), 50.0)
