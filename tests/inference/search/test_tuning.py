"""The slope and curvature in the hyperparameters, against differences of the value."""

import numpy as np
import pytest

from jaxcal import Model, Observation, Settings
from jaxcal.inference.search.tuning import Tuning
from jaxcal.model.variants import linearised
from jaxcal.systematics import NoiseLevel, ReflectionError
from tests.instruments import SMALL, TRUTH, in_kelvin, settings_for, three_skies

MANY = three_skies()
ALL = {"c_terms": "auto", "w_terms": "auto", "foreground_terms": "auto", "noise": "inferred"}
ERRORS = [ReflectionError("sky", [1e-5, 1e-3], [10, 40]), NoiseLevel(("open", "sky"))]
MODELS = {
    "one sky": lambda: Model(MANY.with_only("c"), settings_for(SMALL, **ALL)),
    "many skies": lambda: Model(MANY, settings_for(SMALL, **ALL)),
    "sampled T_NS": lambda: Model(MANY, settings_for(SMALL, w_terms="auto", noise="inferred")),
    "systematics": lambda: Model(MANY, settings_for(SMALL), systematics=ERRORS),
    "two noise models": lambda: Model(
        MANY, settings_for(SMALL, noise="inferred"), systematics=ERRORS[1:]
    ),
    "cables": lambda: Model(MANY.with_only("a"), settings_for(SMALL, cables="inferred")),
}


def tuning_of(model):
    middle = dict(
        zip(model.names, model.prior.from_normal(np.zeros(len(model.names))), strict=True)
    )
    point = model.prior.vector({name: TRUTH.get(name, middle[name]) for name in model.names})
    return Tuning(linearised(model, point), model.prior)


@pytest.mark.parametrize("case", MODELS)
def test_the_slope(case):
    tuning = tuning_of(MODELS[case]())
    normal = np.random.default_rng(0).uniform(-0.3, 0.3, tuning.index.size)

    def value(at):
        return tuning.problem.solve(tuning.parameters(at)).value - at @ at / 2

    steps = 1e-3 * np.eye(normal.size)
    expected = [(value(normal + step) - value(normal - step)) / 2e-3 for step in steps]
    found = tuning(normal)
    assert found[0] == pytest.approx(value(normal))
    np.testing.assert_allclose(found[1], expected, rtol=1e-3, atol=0.01)


def test_the_curvature_of_many_skies_taken_all_at_once():
    freq = np.linspace(50, 100, 40)
    skies = {f"day{n}": in_kelvin(freq, seed=n) for n in range(13)}
    settings = Settings(foreground_terms=2, signal="none", noise="inferred")
    tuning = tuning_of(Model(Observation(sky=skies), settings))
    normal = np.zeros(tuning.index.size)
    found, some = tuning.hessian(normal), np.eye(normal.size)[-8:]
    expected = np.array([(tuning(1e-3 * s)[1] - tuning(-1e-3 * s)[1]) / 2e-3 for s in some])
    # Its differences are one-sided, over a twentieth of a width.
    scale = np.sqrt(np.outer(np.diag(found)[-8:], np.diag(found)))
    np.testing.assert_allclose(found[-8:] / scale, expected / scale, atol=0.05)
