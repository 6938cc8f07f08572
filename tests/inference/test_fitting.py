from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxcal import CalibratedSky, Model, Observation, Sampler, Settings, Signal, fit, simulate
from jaxcal.data import mid_band_instrument
from jaxcal.inference import fisher_forecast, nested_sampling, numpyro_model
from jaxcal.physics import gaussian, linlog
from tests.instruments import LABORATORY, SMALL, TRUTH, largest_difference, pull, settings_for

OBSERVATION = simulate(SMALL).observation


@pytest.fixture(scope="module")
def model():
    return Model(OBSERVATION, settings_for(SMALL))


@pytest.fixture(scope="module")
def laplace(model):
    return fit(model, "laplace", sampler=Sampler(importance_samples=32768))


def assert_agree(result, laplace):
    assert largest_difference(result, laplace, TRUTH) < 0.2
    if result.log_evidence is not None:
        assert abs(result.log_evidence - laplace.log_evidence) < 3 * result.log_evidence_error
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("sampler", "dimensions"),
    [
        (Sampler(), 4),
        pytest.param(Sampler(integrate_t_ns=False), 7, marks=pytest.mark.slow),
        pytest.param(Sampler(integrate_t_ns=False, repartition=False), 7, marks=pytest.mark.slow),
    ],
    ids=["collapsed", "repartitioned", "from the prior"],
)
def test_every_route_of_nested_sampling(model, laplace, sampler, dimensions):
    result = fit(model, sampler=sampler)
    assert result.diagnostics["sampled_dimensions"] == dimensions
    assert result.posterior.to_anesthetic().logZ() == pytest.approx(result.log_evidence, abs=1e-6)
    assert_agree(result, laplace)


@pytest.mark.slow
def test_likelihood_and_prior_as_plain_functions(model, laplace):
    run = nested_sampling(model.log_likelihood, model.prior, sampler=Sampler(live_points=200))
    assert abs(run.log_evidence - laplace.log_evidence) < 3 * run.log_evidence_error


@pytest.mark.slow
def test_t_ns_is_sampled_when_it_is_not_gaussian(laplace):
    edge = laplace.parameters["t_ns_0"]["q50"]
    cut = Model(OBSERVATION, settings_for(SMALL), priors={"t_ns_0": [edge, edge + 50_000]})
    result = fit(cut)
    assert result.diagnostics["sampled_dimensions"] == 7
    assert (
        abs(result.log_evidence - laplace.log_evidence - np.log(0.5))
        < 3 * result.log_evidence_error
    )
    assert result.best_fit["t_ns_0"] >= edge
    assert ["t_ns_0 presses on the lower edge" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("sample_linear", [False, True])
@pytest.mark.slow
def test_nuts(model, laplace, sample_linear):
    result = fit(model, "nuts", sampler=Sampler(sample_linear=sample_linear))
    assert_agree(result, laplace)
    assert result.diagnostics["r_hat"] < 1.01 and result.diagnostics["divergences"] == 0
    assert ("t_unc_0" in result.parameters) == sample_linear
    ours, theirs = (each.calibration_draws.coefficients.t_unc for each in (result, laplace))
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.1)


@pytest.mark.slow
def test_short_nuts_chains_warn(model):
    result = fit(model, "nuts", sampler=Sampler(samples=20))
    assert any("effective sample size" in warning for warning in result.warnings)


def test_inside_a_users_numpyro_model(model):
    import numpyro
    from numpyro.infer.util import log_density

    def own():
        half = numpyro.sample("half", numpyro.distributions.Normal(0.2, 0.1))
        numpyro_model(model, given={"A": 2 * half})

    values = {name: value for name, value in TRUTH.items() if name != "A"} | {"half": 0.25}
    own_prior = -0.125 - np.log(0.1 * np.sqrt(2 * np.pi))
    expected = model.log_likelihood(TRUTH) + model.log_prior(TRUTH) + np.log(2.0) + own_prior
    assert log_density(own, (), {}, values)[0] == pytest.approx(float(expected), abs=1e-6)


def test_fisher_forecast_matches_the_posterior(model, laplace):
    forecast = fisher_forecast(model)
    for name, row in laplace.parameters.items():
        assert forecast.sd[name] == pytest.approx((row["q84"] - row["q16"]) / 2, rel=0.1)
    deeper = fisher_forecast(model, laplace.best_fit | {"A": 2 * laplace.best_fit["A"]})
    assert deeper.sd["nu0"] == pytest.approx(forecast.sd["nu0"] / 2, rel=1e-3)


@pytest.mark.slow
def test_an_instrument_unlike_edges():
    instrument = mid_band_instrument()
    simulation, freq = simulate(instrument), np.linspace(70, 170, 11)
    result = fit(Model(simulation.observation, settings_for(instrument), priors=instrument.priors))
    draws = np.array(result.calibration_draws.curves(freq))
    assert np.max(np.abs(draws.mean(axis=1) - simulation.curves(freq)) / draws.std(axis=1)) < 3.5
    assert draws.std(axis=1).max() < 0.5
    for name, value in instrument.signal_parameters.items():
        assert abs(pull(result, name, value)) < 3
    assert result.parameters["A"]["q84"] - result.parameters["A"]["q16"] < 0.03
    assert result.warnings == () and "r100" in result.chi2_per_bin


def test_isolated_and_iterative_fits(laplace):
    model = Model(OBSERVATION, settings_for(SMALL, sky="isolated"))
    isolated, iterative = fit(model), fit(model, "iterative")
    laboratory = fit(Model(simulate(LABORATORY).observation, settings_for(SMALL)), "laplace")
    assert isolated.posterior.names == ("A", "nu0", "w", "tau")
    for ours, theirs in zip(
        isolated.calibration.coefficients, laboratory.calibration.coefficients, strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert isolated.chi2_per_bin["open"] == pytest.approx(laboratory.chi2_per_bin["open"])
    assert iterative.log_evidence is None and iterative.calibration_draws is None
    assert abs(pull(laplace, "A", iterative.best_fit["A"])) < 3


@pytest.mark.parametrize("factor", [0.3, 2.0])
def test_a_misfit_warns(factor):
    instrument = replace(LABORATORY, channels=256)
    observation = simulate(instrument).observation
    observation = observation.replace("open", variance=observation["open"].variance / factor)
    (warning,) = fit(Model(observation, settings_for(SMALL)), "laplace").warnings
    assert warning.startswith("open has χ² per bin") and ("above" in warning) == (factor > 1)


def test_a_spike_is_named():
    observation = simulate(LABORATORY).observation
    spiked = observation["antenna_simulator"].q + 1e-3 * (np.arange(48) == 24)
    model = Model(observation.replace("antenna_simulator", q=spiked), settings_for(SMALL))
    (warning,) = fit(model, "laplace").warnings
    assert "the bin at 75.5208 MHz is out by" in warning


def test_a_prior_outside_the_band_warns():
    model = Model(OBSERVATION, settings_for(SMALL), priors={"nu0": [200, 250]})
    assert "lies outside the band" in fit(model, "iterative").warnings[0]


def test_a_signal_on_the_edge_of_its_prior_warns():
    result = fit(Model(OBSERVATION, settings_for(SMALL), priors={"tau": [1, 6]}))
    assert any("tau presses on the upper edge of its prior (6)" in w for w in result.warnings)


FREQ = np.linspace(50, 100, 64)


def calibrated(signal, noise=0.02):
    spectrum = (
        linlog(FREQ, 1)[:, 0] * 1500 + signal + noise * np.random.default_rng(0).normal(size=64)
    )
    return Observation(sky=CalibratedSky(FREQ, spectrum, noise**2))


@pytest.mark.parametrize("method", ["nested", "laplace"])
@pytest.mark.slow
def test_both_of_two_equal_modes_are_found(method):
    def mirrored(freq, offset):
        return gaussian(freq, 0.3, 60 + abs(offset), 3.0)

    observation = calibrated(gaussian(FREQ, 0.3, 80.0, 3.0))
    both, one = (
        Model(
            observation,
            Settings(foreground_terms=1, signal=Signal(mirrored, {"offset": [low, 30]})),
        )
        for low in (-30, 0)
    )
    result, grid = fit(both, method), np.linspace(0, 30, 6001)[:, None]
    values = np.asarray(jax.vmap(one.log_likelihood)(grid))
    expected = np.logaddexp.reduce(values) - np.log(grid.size)
    assert abs(result.log_evidence - expected) < 3 * result.log_evidence_error + 0.01
    assert result.posterior.weights @ (result.posterior["offset"] > 0) == pytest.approx(
        0.5, abs=0.1
    )


@pytest.mark.slow
def test_laplace_says_when_it_is_not_to_be_trusted():
    def ring(freq, x, y):
        return gaussian(freq, x**2 + y**2, 75.0, 10.0)

    settings = Settings(foreground_terms=1, signal=Signal(ring, {"x": [-2, 2], "y": [-2, 2]}))
    model = Model(calibrated(gaussian(FREQ, 1.0, 75.0, 10.0), 1e-4), settings)
    assert any("not to be trusted" in warning for warning in fit(model, "laplace").warnings)


def test_with_nothing_to_sample_the_evidence_is_the_likelihood():
    model = Model(calibrated(0.0), Settings(foreground_terms=1, signal="none"))
    for method in ("nested", "laplace", "nuts"):
        assert fit(model, method).log_evidence == pytest.approx(float(model.log_likelihood({})))
