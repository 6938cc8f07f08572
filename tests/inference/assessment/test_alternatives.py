from types import SimpleNamespace

import numpy as np
import pytest

from jaxcal import InputError, Model, simulate
from jaxcal.inference import Posterior
from jaxcal.inference.assessment.alternatives import alternatives
from jaxcal.model import Normal, Uniform
from jaxcal.systematics import TemperatureError
from tests.instruments import SMALL, TRUTH, settings_for


@pytest.fixture(scope="module")
def recipes():
    systematics = [TemperatureError(["open", "short"], 0.1), TemperatureError("ambient", 0.1)]
    priors = {"t_unc_1": {"mean": 0.0, "sd": 30.0}}
    settings = settings_for(SMALL, likelihood="direct")
    model = Model(simulate(SMALL).observation, settings, priors=priors, systematics=systematics)
    values = np.array([[TRUTH[name] for name in model.names]])
    result = SimpleNamespace(posterior=Posterior(model.names, values, np.ones(1), np.zeros(1)))
    found = alternatives(model, result)
    assert len({each.name for each in found}) == len(found)
    return {each.name: each.recipe for each in found}


def test_each_choice_has_its_variants(recipes):
    with pytest.raises(InputError):
        recipes["without hot_load"].model()
    assert recipes["sky's errors: inferred"].settings.sky_errors == "inferred"
    assert {"cables: inferred", "foreground: linphys, 5 terms", "noise: inferred"} <= set(recipes)
    for family, terms in [("log_polynomial", 3), ("physical", 5)]:
        settings = recipes[f"foreground: {family}, {terms} terms"].settings
        assert (settings.foreground, settings.foreground_terms) == (family, terms)
    assert "error in hot_load: temperature (0.1 K)" in recipes
    assert not [name for name in recipes if "ambient: temp" in name or "simulator" in name]


def test_a_calibrator_leaves_with_its_systematics(recipes):
    model = recipes["without open"].model()
    assert model.parts.forward.fitted == ("ambient", "hot_load", "short", "sky")
    assert [each.sources for each in model.parts.given.systematics] == [("short",), ("ambient",)]
    assert len(recipes["without ambient"].systematics) == 1


def test_a_narrower_band_keeps_the_signals_priors(recipes):
    model = recipes["band: from 55.4 MHz"].model()
    for spectrum in model.observation.spectra.values():
        assert np.array_equal(np.isfinite(spectrum.variance), spectrum.freq > 55.4)
    assert model.prior.distributions["nu0"] == Uniform(60.0, 90.0)


def test_priors_move_about_the_median_and_stay_physical(recipes):
    wider, narrower = (recipes[f"signal's priors: {word}"].priors for word in ("wider", "narrower"))
    assert (wider["A"], narrower["A"]) == (Uniform(0.0, 3.5), Uniform(0.0, 1.25))
    assert (wider["w"], narrower["w"]) == (Uniform(0.5, 31.0), Uniform(10.0, 22.0))
    assert 50 < wider["nu0"].low < 51 and 99 < wider["nu0"].high < 100
    assert recipes["signal's priors: wider"].model().prior.distributions["A"] == wider["A"]
    others = recipes["other priors: wider"].priors
    assert (others["t_unc_1"], others["t_load"]) == (Normal(0.0, 90.0), Normal(300.0, 3000.0))
