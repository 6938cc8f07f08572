"""A receiver whose curves relax exponentially, each with a slope in frequency."""

import json
from dataclasses import replace

import numpy as np
import pytest

import jaxcal
from jaxcal import plot
from jaxcal.data import Observation, Receiver
from jaxcal.errors import InputError, InputWarning
from jaxcal.inference.analysis.drift import drift_warnings
from jaxcal.inference.result import Result
from jaxcal.model.calibration import Calibration
from jaxcal.model.drift.component import InferredDrift
from jaxcal.model.drift.time_modes import KnownModes, extend, mode_widths
from jaxcal.model.likelihood.linearisation import Point
from jaxcal.physics import Curves, apply_loss, calibrate, decalibrate
from jaxcal.report.charts import DRIFT
from jaxcal.systematics import ReceiverReflection
from tests.instruments import SMALL, settings_for

START, HOUR = 1.77e9, 3600.0
SETTINGS = settings_for(SMALL, drift="inferred", likelihood="direct")
SIZES = np.array([3.0, -0.5, 0.8, 0.4, -0.6])
ONCE = [each for each in SMALL.sources if each.role != "validation"]
AGAIN = [replace(each, name=f"{each.name}_again") for each in ONCE]
TRUTH = jaxcal.simulate(replace(SMALL, sources=(*ONCE, *AGAIN)))


def true_curves(freq, hour, strength=1.0):
    change = strength * np.outer(SIZES, (freq / 75) ** 0.7) * np.exp(-hour / 4)
    return Curves(*(np.array(TRUTH.curves(freq)) + change))


def observed(strength=1.0):
    """A source each hour, and the sky in the middle."""
    observation = TRUTH.observation
    for hour, (name, part) in zip([*range(8), 3.5], observation.spectra.items(), strict=True):
        reflections = part.s11, observation.receiver.s11_at(part.freq)
        kelvin = calibrate(part.q, TRUTH.curves(part.freq), *reflections)
        q = decalibrate(kelvin, true_curves(part.freq, hour, strength), *reflections)
        observation = observation.replace(name, q=q, time=START + HOUR * hour)
    return observation


def laboratory(observation):
    return Observation(observation.receiver, observation.sources, band=observation.band)


@pytest.mark.parametrize("time_scale", [0.03, 0.15, 3.0])
def test_the_modes_have_the_variance_of_the_process_near_and_far(time_scale):
    sources, skies = np.linspace(0, 1, 7), np.array([0.4, 1.5, 30.0, 3000.0])
    spans = [START + HOUR * np.column_stack([each, each]) for each in (sources, skies)]
    first = extend(6, KnownModes.none(spans[0]), spans[0])
    second = extend(4, first.known, spans[1])
    basis = np.hstack([second.from_known, second.from_new])
    widths = mode_widths(np.hstack([first.log_widths, second.log_widths]), np.array(time_scale))

    def variogram(a, b):
        return np.hypot(1, np.subtract.outer(a, b) / time_scale) - 1

    expected = 2 * variogram(skies, sources).mean(axis=1) - variogram(sources, sources).mean()
    found = np.linalg.norm(basis * widths[None], axis=1)
    ratios = found / np.sqrt(expected / variogram(0.4, 0.0))
    # The modes are independent at one time scale, and near the sources only roughly so at others.
    exact = slice(None) if time_scale == 0.15 else slice(2, None)
    np.testing.assert_allclose(ratios[exact], 1, rtol=0.02)
    assert np.all((ratios > 2 / 3) & (ratios < 3 / 2))


def test_the_prior_of_each_curves_change_has_the_stated_size_and_decay():
    observation = laboratory(observed())
    kelvin = np.array([300.0, 304, 297, 301, 299, 305, 296, 302])
    for name, each in zip(observation.spectra, kelvin, strict=True):
        observation = observation.replace(name, receiver_temperature=each)
    drift = InferredDrift.of(observation, list(observation.spectra), {})
    amplitudes = {"t_ns": 2.0, "t_load": 0.3, "waves": 0.7, "thermal": 0.1}
    values = {f"{name}.amplitude": np.array(size) for name, size in amplitudes.items()}
    values |= {"decay": np.array(0.8), "time_scale": np.array(0.15)}
    widths = drift.spread(observation, values)["terms"].reshape(-1, 5, 5)
    found = np.einsum("sm,mkj->skj", drift.basis**2, widths**2)

    times = np.linspace(0, 1, 8)
    variogram = (np.hypot(1, (times[:, None] - times) / 0.15) - 1) / (np.hypot(1, 0.4 / 0.15) - 1)
    in_time = 2 * variogram.mean(axis=1) - variogram.mean()
    variances = np.outer(in_time, np.square([2.0, 0.3, 0.7, 0.7, 0.7]))
    variances += np.outer(kelvin - kelvin.mean(), [0.5, 0.1, 0.1, 0.1, 0.1]) ** 2
    np.testing.assert_allclose(found, variances[..., None] * np.exp(-1.6 * np.arange(5)), rtol=0.01)


def test_each_spectrum_is_predicted_at_its_own_time_and_temperature():
    observation = observed()
    rng = np.random.default_rng(0)
    for name in observation.spectra:
        observation = observation.replace(name, receiver_temperature=rng.uniform(295, 305))
    model = jaxcal.Model(observation, SETTINGS)
    forward = model.parts.forward
    parameters, linear = model.parts.rows.point
    linear = linear.copy()
    linear[forward.coefficient_span] = rng.normal(size=forward.nuisance.size)
    calibration = forward.calibration(parameters, linear)
    predicted = forward.predict(parameters, linear)
    for source in observation.sources:
        expected = calibration.predict(observation, source.name)
        np.testing.assert_allclose(predicted[source.name], expected, atol=1e-8)
    warmer, cooler = (calibration.at(START, kelvin).coefficients for kelvin in (301.0, 300.0))
    thermal = linear[forward.coefficient_span][-25:].reshape(5, 5)
    np.testing.assert_allclose(np.array(warmer) - np.array(cooler), thermal, atol=1e-9)

    step = np.zeros(linear.size)
    step[forward.coefficient_span] = 1e-3 * rng.normal(size=forward.nuisance.size)
    ends = [
        forward.predict_rows(parameters, linear + sign * step, None, 0 * forward.sky_freq)
        for sign in (1, -1)
    ]
    columns = model.parts.rows.moved(Point(parameters, linear)).rows
    found = columns.matrix[:, -forward.nuisance.size :] @ step[forward.coefficient_span]
    found = found / forward.t_ns_in_rows(parameters, linear)
    np.testing.assert_allclose(found, (ends[0] - ends[1]) / 2, atol=1e-11)


def test_what_a_drift_needs_is_named():
    observation = observed()
    first = observation.sources[0].name
    at_once = observation
    for name in observation.spectra:
        at_once = at_once.replace(name, time=START)
    for faulty, message in [
        (observation.replace("sky", time=None), "needs a time, but there is none for sky"),
        (
            observation.replace(first, receiver_temperature=300.0),
            "temperature, but it is not known",
        ),
        (at_once, "all have the same `time`"),
    ]:
        with pytest.raises(InputError, match=message):
            jaxcal.Model(faulty, SETTINGS)
    with pytest.raises(InputError, match="proper priors"):
        replace(SETTINGS, convention="paper")


@pytest.mark.parametrize("strength", [0.0, 1.0])
def test_a_steady_fit_suggests_a_drift_if_repeated_sources_disagree(strength):
    observation = laboratory(observed(strength))
    terms = (np.array(getattr(SMALL, name)) for name in Curves._fields)
    calibration = Calibration(Curves(*terms), SMALL.band)
    predicted = {s.name: calibration.predict(observation, s.name) for s in observation.sources}
    result = Result("laplace", observation, None, {}, predicted, calibration, fitted_terms={"": 1})
    suggestions = [each for each in drift_warnings(result) if 'model.drift = "inferred"' in each]
    assert len(suggestions) == strength


@pytest.mark.slow
def test_an_isolated_sky_has_the_inferred_reflection_and_the_curves_of_its_own_time():
    observation = observed()
    skies = {"now": observation.sky, "later": observation.replace("sky", time=START + 1e7).sky}
    unmeasured = Observation(
        Receiver.unmeasured(SMALL.band), observation.sources, skies, SMALL.band
    )
    settings = replace(SETTINGS, sky="isolated")
    model = jaxcal.Model(unmeasured, settings, systematics=[ReceiverReflection()])
    forward = model.parts.forward
    found = model.observation.receiver
    np.testing.assert_allclose(found.s11, observation.receiver.s11, atol=0.01)

    parameters, linear = model.parts.rows.point
    linear = linear.copy()
    linear[forward.coefficient_span] = 0.0
    for name, sky in skies.items():
        kelvin = forward.foregrounds(linear, [name])[name] + forward.signal(parameters)
        seen = apply_loss(sky.beam_correction * kelvin, sky.loss, sky.loss_temperature)
        curves = forward.receiver.fixed.at(sky.time).curves(sky.freq)
        expected = decalibrate(seen, curves, sky.s11, found.s11_at(sky.freq))
        np.testing.assert_allclose(forward.predict(parameters, linear)[name], expected, rtol=1e-9)
    widths = forward.widths(parameters)[forward.coefficient_span]
    errors = model.parts.rows.skies.matrix[:, -widths.size :] * widths[None]
    now, later = np.linalg.norm(errors.reshape(2, -1), axis=1)
    assert later > 20 * now > 0


@pytest.mark.slow
def test_a_stored_fit_calibrates_each_sky_at_its_own_time(tmp_path):
    observation = observed()
    model = jaxcal.Model(laboratory(observation), SETTINGS)
    fitted = jaxcal.fit(model, "laplace", sampler=jaxcal.Sampler(importance_samples=1024))
    jaxcal.save(fitted, tmp_path)
    result = jaxcal.load(tmp_path)
    assert result.warnings == ()
    summary = json.loads((tmp_path / "summary.json").read_text())["drift"]
    assert summary["log_bayes_factor"] == result.drift.log_bayes_factor > 20
    # Every source sees T_L, so it is the best measured.
    true_change = SIZES[1] * np.exp(-np.arange(8) / 4)
    assert summary["rms_k"]["t_load"] == pytest.approx(true_change.std(), rel=0.3)

    sky = observation.sky
    reflections = sky.s11, observation.receiver.s11_at(sky.freq)
    seen = calibrate(sky.q, true_curves(sky.freq, 3.5), *reflections)
    exact = (seen - (1 - sky.loss) * sky.loss_temperature) / sky.loss / sky.beam_correction
    found = jaxcal.apply(result, sky)
    assert np.max(abs(found.temperature - exact) / found.calibration_sd) < 4
    np.testing.assert_array_equal(found.temperature, jaxcal.apply(fitted, sky).temperature)

    later = {str(h): observation.replace("sky", time=START + HOUR * h).sky for h in (3.5, 12, 2000)}
    with pytest.warns(InputWarning, match="span 7 hours, but 2000 lies up to 83 days outside"):
        spectra = jaxcal.apply(result, later).values()
    errors = [each.calibration_sd.mean() for each in spectra]
    assert errors[0] < errors[1] / 2 < errors[2] / 20
    for each in spectra:
        modes = np.linalg.norm(each.calibration_modes, axis=1)
        np.testing.assert_allclose(modes, each.calibration_sd, rtol=0.02)
    with pytest.raises(InputError, match="needs a time"):
        jaxcal.apply(result, TRUTH.observation.sky)

    assert DRIFT.panels(result) == 5
    hours, change = plot.drift(result)[1].lines[0].get_data()
    found = np.interp(np.arange(8), hours, change)
    np.testing.assert_allclose(found, true_change - true_change.mean(), atol=0.1)
