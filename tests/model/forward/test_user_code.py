"""Users' functions that read variables, as they do in a notebook, and their usual mistakes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcal import InputError, Model, Signal, fit, simulate
from jaxcal.inference import stack
from jaxcal.systematics import ReflectionScale, Systematic
from tests.instruments import SMALL, TRUTH, settings_for

NOTEBOOK = {}
OBSERVATION = simulate(SMALL).observation
PRIORS = {"a": [-1, 1]}
POINT = np.array([*(TRUTH[f"t_ns_{i}"] for i in range(3)), 0.5])


def ripple(freq, a):
    return a * jnp.sin(freq / NOTEBOOK["period"])


class Ripple(Systematic):
    def added_temperature(self, source, freq, values):
        return ripple(freq, values["a"])


def with_ripple(kind, observation=OBSERVATION):
    if kind == "signal":
        return Model(observation, settings_for(SMALL, signal=Signal(ripple, PRIORS)))
    systematic = Ripple("sky", priors=PRIORS, name="ripple")
    return Model(observation, settings_for(SMALL, signal="none"), systematics=[systematic])


@pytest.mark.parametrize("kind", ["signal", "systematic"])
@pytest.mark.parametrize("form", [float, np.ones(48).__mul__, lambda x: jnp.full(48, x)])
@pytest.mark.slow
def test_a_new_model_sees_a_changed_variable(kind, form):
    for period in (2.0, 2.0 + 1e-5, 3.0):
        NOTEBOOK["period"] = form(period)
        fresh = Signal(lambda freq, a, period=period: a * jnp.sin(freq / period), PRIORS)
        expected = Model(OBSERVATION, settings_for(SMALL, signal=fresh)).log_likelihood(POINT)
        assert with_ripple(kind).log_likelihood(POINT) == pytest.approx(float(expected), abs=1e-5)


@pytest.mark.parametrize("kind", ["signal", "systematic"])
def test_an_old_model_is_refused_and_unchanged_ones_share_their_code(kind):
    NOTEBOOK["period"] = 2.0
    models = [with_ripple(kind), with_ripple(kind, simulate(SMALL, 1).observation)]
    assert stack(models).observation.sky.q.shape == (2, 48)
    NOTEBOOK["period"] = 3.0
    with pytest.raises(InputError, match=f"{kind} has changed since the model was built"):
        fit(models[0], "laplace")


def test_a_signal_may_read_a_traced_value():
    def log_likelihood(period):
        signal = Signal(lambda freq, a: a * jnp.sin(freq / period), PRIORS)
        settings = settings_for(SMALL, signal=signal)
        return Model(OBSERVATION, settings).log_likelihood(POINT)

    slope = (log_likelihood(2.0 + 1e-5) - log_likelihood(2.0 - 1e-5)) / 2e-5
    assert jax.grad(log_likelihood)(2.0) == pytest.approx(float(slope), rel=1e-4)


@pytest.mark.parametrize(
    ("source", "method", "cause"),
    [
        ("sky", lambda freq, a: np.sin(a * freq), "systematic 'mine' must be written with jax"),
        ("sky", lambda freq, a: a * freq[:, None], r"'mine' must return shape \(48,\)"),
        ("sky", lambda freq, a: None, "not None"),
        ("receiver", lambda freq, a: a, "only change_inputs acts on it"),
    ],
)
def test_a_mistake_names_its_systematic(source, method, cause):
    class Mine(Systematic):
        def added_temperature(self, source, freq, values):
            return method(freq, values["a"])

    with pytest.raises(InputError, match=cause):
        Model(OBSERVATION, systematics=[Mine(source, priors=PRIORS, name="mine")])


def test_an_isolated_fit_keeps_the_name_of_the_cables_errors():
    settings = settings_for(SMALL, sky="isolated", cables="inferred")
    with pytest.raises(InputError, match="two systematics are called 'cables'"):
        Model(OBSERVATION, settings, systematics=[ReflectionScale("sky", 1e-4, name="cables")])
