"""Each warning about the priors and the settings, well to either side of its threshold."""

import numpy as np
import pytest
from scipy import stats

from jaxcal import Model, Observation, Settings, fit, simulate
from jaxcal.inference import Posterior
from jaxcal.inference.analysis.diagnosis import prior_warnings, setting_warnings
from tests.instruments import LABORATORY, SMALL, in_kelvin, settings_for

FREQ = np.linspace(50, 100, 40)
SKY, SOURCES = Observation(sky=in_kelvin(FREQ)), simulate(LABORATORY).observation
EVEN = (np.arange(1000) + 0.5) / 1000


def warnings_of(model, shares, linear=0.0):
    """For a posterior at these quantiles of each prior, and otherwise in its middle."""
    cube = np.column_stack([shares.get(name, 0.45 + 0.1 * EVEN) for name in model.names])
    values = np.asarray(model.prior.from_cube(cube))
    posterior = Posterior(model.names, values, np.full(1000, 1e-3), np.zeros(1000))
    return prior_warnings(model, posterior, values[500], np.full(len(model.linear_names), linear))


def cut_at(sigmas):
    return 0.02 * (stats.truncnorm.ppf(EVEN, -sigmas, np.inf) + sigmas)


def test_a_gaussian_that_is_cut_presses_on_that_edge():
    model = Model(SKY)
    assert warnings_of(model, {"w": cut_at(2.5), "tau": 1 - cut_at(2.5)}) == []
    low, high = warnings_of(model, {"w": cut_at(1.3), "tau": 1 - cut_at(1.3)})
    assert "w presses on the lower edge of its prior (1)" in low
    assert "tau presses on the upper edge of its prior (40)" in high


def test_a_hyperparameter_presses_only_where_it_lacks_freedom():
    model = Model(SKY, Settings(foreground_terms="auto", signal="none"))
    steep = 0.02 * stats.expon.ppf(EVEN)
    assert warnings_of(model, {"foreground.amplitude": steep, "foreground.decay": 1 - steep}) == []
    assert warnings_of(model, {"foreground.amplitude": EVEN}) == []
    (warning,) = warnings_of(model, {"foreground.amplitude": 1 - steep})
    assert "upper edge of its prior (10000)" in warning


def test_a_parameter_far_in_the_tail_of_its_prior():
    model = Model(SKY, Settings(foreground_terms=1), priors={"nu0": {"mean": 75, "sd": 1}})
    near, far = ({"nu0": np.full(1000, stats.norm.cdf(-sigmas))} for sigmas in (4, 6))
    assert warnings_of(model, near, linear=4e4) == []
    found = [warning.split(" from")[0] for warning in warnings_of(model, far, linear=7e4)]
    assert found == ["nu0 is 6σ", "foreground_0 is 7σ"]


def test_many_warnings_are_counted():
    found = warnings_of(Model(SKY, Settings(foreground_terms=12)), {}, linear=1e5)
    names = ", ".join(f"foreground_{i}" for i in range(8, 12))
    assert found[8:] == [f"The priors of 4 more parameters are in the way: {names}."]


@pytest.mark.parametrize("changes", [{"cables": "downweighted"}, {"variance": "constant"}], ids=str)
def test_changed_variances_void_the_errors(changes):
    assert setting_warnings(Model(SOURCES, settings_for(SMALL))) == []
    result = fit(Model(SOURCES, settings_for(SMALL, **changes)), "laplace")
    assert "changed on purpose" in result.warnings[0]


@pytest.mark.slow
def test_an_isolated_fit_keeps_the_warnings_of_the_laboratory_and_of_the_data():
    observation = simulate(SMALL).observation.replace(
        "antenna_simulator", temperature=np.full(48, 25.0)
    )
    priors = {"t_unc_1": {"mean": -5.0, "sd": 0.02}}
    model = Model(observation, settings_for(SMALL, sky="isolated"), priors=priors)
    text = " ".join(fit(model, "laplace").warnings)
    assert "looks like Celsius" in text and "t_unc_1 is" in text
