"""The simulations' short cut, against whole fits and known truths."""

from dataclasses import replace

import numpy as np
import pytest

from jaxcal import CalibratedSky, Model, Observation, Sampler, Settings, Signal, fit, simulate
from jaxcal.inference.assessment.groups import compare_groups
from jaxcal.inference.assessment.linear_skies import LinearSkies
from jaxcal.inference.assessment.trials import Fitted, Trials
from jaxcal.model.variants import linearised
from jaxcal.physics import flattened_gaussian, linlog
from tests.instruments import SMALL, TRUTH, settings_for

FREQ = np.linspace(50.5, 99.5, 50)
FOREGROUND = linlog(FREQ, 3) @ [1750.0, -95.0, -40.0]
SHAPE = flattened_gaussian(FREQ, 1.0, 78.0, 19.0, 7.0)
QUICK = Sampler(importance_samples=2048)


def in_kelvin(signal, rng, sigma=0.05):
    return CalibratedSky(FREQ, FOREGROUND + signal + sigma * rng.standard_normal(50), sigma**2)


def fitted(model):
    return Trials(Fitted.of(model, fit(model, "laplace", sampler=QUICK)), [0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "choices",
    [{"convention": "paper"}, {"foreground_terms": "auto", "noise": "inferred"}],
    ids=["paper", "inferred"],
)
def test_the_short_cut_agrees_with_whole_fits(choices):
    observation = simulate(replace(SMALL, sky_sigma_k=0.1)).observation
    settings = settings_for(SMALL, **choices)
    trials = fitted(Model(observation, settings))
    skies = trials.skies
    for fraction in (0.0, 0.5):
        values = trials.injected(fraction) if fraction else None
        data = skies.simulated(8, trials.rng)
        data += skies.seen(trials.curve(values)[:, None]) if fraction else 0.0
        scores = trials.scorer(data, values)
        q = observation.sky.q + (data - skies.measured)[:, 0]
        whole = fit(Model(observation.replace("sky", q=q), settings), "laplace", sampler=QUICK)
        found = whole.detection
        error = np.hypot(found.log_bayes_factor_error, scores.error[0])
        assert error < 0.4
        assert scores.log_bayes_factor[0] == pytest.approx(found.log_bayes_factor, abs=3 * error)
        width = found.depth[2] - found.depth[0]
        assert scores.depth[0, 1:4] == pytest.approx(found.depth, abs=0.2 * width)


def test_a_signal_of_one_linear_parameter_has_the_closed_form():
    signal = Signal(lambda freq, a: a * SHAPE, {"a": {"mean": 0.0, "sd": 0.3}})
    sky = in_kelvin(0.3 * SHAPE, np.random.default_rng(0))
    trials = fitted(Model(Observation(sky=sky), Settings(signal=signal, foreground_terms=3)))
    basis = np.linalg.qr(linlog(FREQ, 3))[0]
    left = (SHAPE - basis @ (basis.T @ SHAPE)) / 0.05
    precision = left @ left + 1 / 0.3**2
    occam = np.log(precision * 0.3**2) / 2
    exact = (left @ sky.temperature / 0.05) ** 2 / precision / 2 - occam
    assert trials.on_real_skies()["log_bayes_factor"][0] == pytest.approx(exact, abs=0.03)
    # With no signal, twice the gain is a χ² of one degree of freedom, shrunk by the prior.
    null = np.array(trials.simulate(0.0, 250)["log_bayes_factor"])
    chi2 = 2 * (null + occam) * precision / (left @ left)
    assert chi2.mean() == pytest.approx(1.0, abs=3 * (2 / 250) ** 0.5)
    half = trials.simulate(0.5, 250)
    assert half["parameters"]["a"] == pytest.approx(trials.injected(1.0)[0] / 2, rel=0.01)
    depths = np.array(half["depth"])[:, 2]
    assert depths.std() == pytest.approx(precision**-0.5, rel=0.15)
    assert depths.mean() == pytest.approx(half["true_depth"], abs=0.25 * depths.std())


def test_simulated_skies_have_the_calibrations_error():
    """Against the scatter of new laboratories, each fitted afresh."""
    instrument = replace(SMALL, sky_sigma_k=1e-3, sigma_q=1e-4)
    model = Model(simulate(instrument).observation, settings_for(SMALL))
    problem = linearised(model, np.array([TRUTH[name] for name in model.names]))
    best = problem.best(problem.solve(problem.about.parameters))[0]
    skies, sky = LinearSkies(model, best), model.observation.sky
    errors = []
    for seed in range(60):
        seen = simulate(instrument, seed).observation
        laboratory = Model(Observation(seen.receiver, seen.sources), model.settings)
        anchor = laboratory.parts.direct.anchor
        linear = np.append(anchor.linear, problem.about.linear[anchor.linear.size :])
        errors.append(model.predict(np.append(anchor.parameters, best[3:]), linear)["sky"])
    # The foreground's own scatter is smooth, and hides the smooth part of the calibration's.
    smooth = np.linalg.qr(skies.seen(linlog(sky.freq, 3)))[0]
    simulated, refitted = (
        np.linalg.norm((each - smooth @ (smooth.T @ each)).std(axis=1))
        for each in (skies.simulated(400, np.random.default_rng(0)), np.array(errors).T)
    )
    assert simulated > 5 * np.linalg.norm(sky.variance**0.5)
    assert simulated == pytest.approx(refitted, rel=0.2)


def groups_of(signals, rng):
    skies = {f"day{i}": in_kelvin(signal, rng) for i, signal in enumerate(signals)}
    model = Model(Observation(sky=skies), Settings(foreground_terms=3, likelihood="direct"))
    return compare_groups(LinearSkies(model, np.array([0.5, 78.0, 19.0, 7.0])), SHAPE, 1.0)


def test_groups_of_the_same_signal_differ_by_chance_alone():
    rng = np.random.default_rng(0)
    found = [groups_of([0.5 * SHAPE] * 3, rng) for _ in range(40)]
    assert {each["freedom"] for each in found} == {6}
    assert np.mean([each["chi2"] for each in found]) == pytest.approx(6, abs=3 * (12 / 40) ** 0.5)
    pulls = [
        (group["depth"] - each["depth"]) / group["error_of_difference"]
        for each in found
        for group in each["groups"]
    ]
    assert np.std(pulls) == pytest.approx(1, abs=0.25)


def test_a_group_with_another_depth_or_centre_is_found():
    rng, same = np.random.default_rng(0), [0.5 * SHAPE] * 22
    deeper = groups_of([*same, 0.8 * SHAPE, 0.8 * SHAPE], rng)
    assert deeper["p_value"] < 1e-6 and deeper["groups"][-1]["skies"] == ["day22", "day23"]
    for group, truth in zip(deeper["groups"], [0.5] * 11 + [0.8], strict=True):
        assert group["depth"] == pytest.approx(truth, abs=4 * group["error"])
    moved = flattened_gaussian(FREQ, 0.5, 79.5, 19.0, 7.0)
    assert groups_of([*same, moved, moved], rng)["p_value"] < 1e-6
