"""Each systematic against an error put into the simulated instrument itself."""

from dataclasses import replace

import numpy as np
import pytest

from jaxcal import Model, Sampler, fit, simulate
from jaxcal.model import systematics as kinds
from jaxcal.physics import flattened_gaussian
from tests.instruments import LABORATORY, SMALL, TRUTH, largest_difference, pull, settings_for

QUICK = Sampler(importance_samples=4096)
NO_SIGNAL = replace(SMALL, signal=None)


def fitted(instrument, observation, systematic, method="laplace"):
    settings = settings_for(
        instrument, signal="flattened_gaussian" if instrument.signal else "none"
    )
    model = Model(observation, settings, systematics=[systematic] if systematic else [])
    return fit(model, method, sampler=QUICK)


def wrong_reflection(error):
    return simulate(LABORATORY.replace_source("open", s11_error=error)).observation


def misreported(instrument, source, **changes):
    observation = simulate(instrument).observation
    arrays = {key: change(observation[source]) for key, change in changes.items()}
    return observation.replace(source, **arrays)


def fitted_reflection():
    observation = wrong_reflection(lambda freq, s11: s11 + 6e-4 * np.exp(0.4j * freq))
    modes = 4e-4 * np.exp(0.4j * observation["open"].freq)[:, None] * np.array([1, 1j])
    return observation.replace("open", s11_modes=modes)


def sinusoid(freq):
    phase = 2 * np.pi * (freq - 75) / 12.5
    return (freq / 75) ** -2.0 * (0.06 * np.cos(phase) - 0.03 * np.sin(phase))


RIPPLE = replace(SMALL, signal=sinusoid, signal_parameters={})
# The instrument as fitted, its data, the systematic, and the true value of some of its parameters.
CASES = {
    "scale": lambda: (
        LABORATORY,
        wrong_reflection(lambda freq, s11: s11 * 1.0008),
        kinds.ReflectionScale("open", 1e-3),
        {"error": 8e-4},
    ),
    "delay": lambda: (
        LABORATORY,
        wrong_reflection(lambda freq, s11: s11 * np.exp(-2j * np.pi * freq * 1e6 * 0.01e-9)),
        kinds.ReflectionDelay("open", 0.01),
        {"error": 0.01},
    ),
    "smooth": lambda: (
        LABORATORY,
        wrong_reflection(lambda freq, s11: s11 + 1e-3 * np.exp(0.03j * freq)),
        kinds.ReflectionError("open", 1e-3, 40.0),
        {},
    ),
    "receiver": lambda: (
        LABORATORY,
        simulate(replace(LABORATORY, receiver_s11_error=lambda freq, s11: s11 + 2e-3j)).observation,
        kinds.ReflectionError("receiver", 2e-3),
        {"error.0": 0.0, "error.1": 2e-3},
    ),
    "covariance": lambda: (
        LABORATORY,
        fitted_reflection(),
        kinds.ReflectionCovariance("open"),
        {"error.0": 1.5, "error.1": 0.0},
    ),
    "temperature": lambda: (
        LABORATORY,
        misreported(LABORATORY, "open", temperature=lambda s: s.temperature - 0.4),
        kinds.TemperatureError("open", 0.5),
        {"error": 0.4},
    ),
    "loss": lambda: (
        NO_SIGNAL,
        misreported(NO_SIGNAL, "sky", loss=lambda s: s.loss / (1 + 1e-4 * np.cos(s.freq / 9))),
        kinds.LossError("sky", 1e-4, 10.0),
        {},
    ),
    "beam": lambda: (
        NO_SIGNAL,
        misreported(
            NO_SIGNAL,
            "sky",
            beam_correction=lambda s: s.beam_correction / (1 + 1e-4 * np.cos(s.freq / 7)),
        ),
        kinds.BeamError("sky", 1e-4, 10.0),
        {},
    ),
    "sinusoid": lambda: (
        NO_SIGNAL,
        simulate(RIPPLE).observation,
        kinds.Sinusoid("sky", 0.1, 12.5, 2.0, sampled=False),
        {"cos": 0.06, "sin": -0.03},
    ),
}


def assert_curves_are_right(result, instrument):
    freq = np.linspace(51, 99, 9)
    draws, truth = (
        np.array(result.calibration_draws.curves(freq)),
        simulate(instrument).curves(freq),
    )
    assert np.max(np.abs(draws.mean(axis=1) - np.array(truth)) / draws.std(axis=1)) < 4


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_recovers_an_injected_error_linearised_and_sampled(case):
    instrument, observation, systematic, truth = CASES[case]()
    systematic = replace(systematic, name="x")
    linearised = fitted(instrument, observation, systematic)
    sampled = fitted(instrument, observation, replace(systematic, sampled=True))

    assert linearised.log_evidence > fitted(instrument, observation, None).log_evidence + 5
    assert linearised.warnings == ()
    assert_curves_are_right(linearised, instrument)
    for name, value in truth.items():
        assert abs(pull(linearised, f"x.{name}", value)) < 4
    assert sampled.log_evidence == pytest.approx(linearised.log_evidence, abs=0.15)
    names = [*linearised.posterior.names, *(f"x.{name}" for name in truth)]
    assert largest_difference(linearised, sampled, names) < 0.2


def test_a_smooth_error_has_the_stated_covariance():
    observation = simulate(LABORATORY).observation
    error, freq = kinds.ReflectionError("open", 2e-3, 6.0), observation["open"].freq
    widths = 2e-3 * error._mode_widths(observation, {})
    modes = np.array([error._error(observation, "open", row) for row in np.diag(widths)])
    expected = 2e-3**2 * np.exp(-((freq[:, None] - freq) ** 2) / (2 * 6.0**2))
    np.testing.assert_allclose(modes.T @ modes.conj(), expected, atol=1e-3 * 2e-3**2)


@pytest.mark.slow
@pytest.mark.long
def test_a_sinusoid_of_unknown_period_is_found_beside_the_signal():
    def both(freq):
        return sinusoid(freq) + flattened_gaussian(freq, **SMALL.signal_parameters)

    observation = simulate(replace(SMALL, signal=both, signal_parameters={})).observation
    result = fitted(SMALL, observation, kinds.Sinusoid("sky", 0.1, [5, 30], name="x"), "nested")
    ripple = {"x.period": 12.5, "x.damping": 2.0, "x.cos": 0.06, "x.sin": -0.03}
    assert result.diagnostics["sampled_dimensions"] == 8
    assert max(abs(pull(result, name, value)) for name, value in (TRUTH | ripple).items()) < 4
    assert result.parameters["x.period"]["q84"] - result.parameters["x.period"]["q16"] < 1


@pytest.mark.slow
def test_a_linearised_sinusoid_follows_its_sampled_period():
    observation, settings = simulate(RIPPLE).observation, settings_for(SMALL, signal="none")
    t_ns = {name: TRUTH[name] for name in ("t_ns_0", "t_ns_1", "t_ns_2")}
    free, fixed = (
        Model(
            observation,
            settings,
            systematics=[kinds.Sinusoid("sky", 0.1, p, 2.0, sampled=False, name="x")],
        )
        for p in ([5, 30], 12.0)
    )
    expected = float(fixed.log_likelihood(t_ns))
    assert free.log_likelihood(t_ns | {"x.period": 12.0}) == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_noise_levels():
    instrument = replace(LABORATORY, channels=128)
    observation = misreported(instrument, "open", variance=lambda s: s.variance / 2.5**2)
    levels = kinds.NoiseLevel(("ambient", "open"), name="x")
    result = fitted(instrument, observation, levels)
    assert (
        abs(pull(result, "x.factor.open", 2.5)) < 4 and abs(pull(result, "x.factor.ambient", 1)) < 4
    )
    assert result.parameters["x.factor.open"]["q16"] > 2
    assert result.warnings == ()
    assert_curves_are_right(result, instrument)


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.long
def test_outliers(sampled):
    clean = simulate(SMALL).observation
    spoilt, kept = clean, clean
    for name, sizes in {"hot_load": {3: 900.0, 30: -12.0}, "sky": {25: 60.0}}.items():
        spikes = np.zeros(48)
        spikes[list(sizes)] = list(sizes.values())
        spoilt = spoilt.replace(name, q=clean[name].q + spikes * np.sqrt(clean[name].variance))
        kept = kept.replace(name, variance=np.where(spikes == 0, clean[name].variance, np.inf))
    outliers = kinds.Outliers(("ambient", "hot_load", "sky"), sampled=sampled, name="x")
    result = fitted(SMALL, spoilt, outliers)
    assert result.settings["systematics"]["x"]["channels"] == [[], [3, 30], [25]]
    assert largest_difference(result, fitted(SMALL, kept, None), TRUTH) < 0.2
    assert result.warnings == ()


class Compression(kinds.Systematic):
    def change_prediction(self, source, freq, q, values):
        return q - values["curvature"] * q**2


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.slow
def test_a_users_own_systematic(sampled):
    observation, names = simulate(LABORATORY).observation, ("ambient", "hot_load", "open", "short")
    for name in names:
        observation = observation.replace(
            name, q=observation[name].q - 0.02 * observation[name].q ** 2
        )
    own = Compression(
        names, priors={"curvature": {"mean": 0.01, "sd": 0.02}}, sampled=sampled, name="x"
    )
    result = fitted(LABORATORY, observation, own)
    assert abs(pull(result, "x.curvature", 0.02)) < 4
    assert (result.parameters | result.coefficients)["x.curvature"]["q16"] > 0.015
    assert_curves_are_right(result, LABORATORY)


@pytest.mark.slow
def test_a_linearisation_that_fails_is_reported():
    error = kinds.ReflectionError("sky", 0.05, 30.0)
    result = fitted(NO_SIGNAL, simulate(NO_SIGNAL).observation, error)
    assert any("linearisation" in warning for warning in result.warnings)
