"""In JAX's default mode, an entry gives the one-line cure or else its full precision."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcal
from jaxcal import InputError, Model, data, inference, io, model, physics, plot, workflow
from tests.instruments import SMALL, TRUTH, settings_for


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """What a program could hold from a time when 64 bits were on."""
    folder, simulation = tmp_path_factory.mktemp("bits"), jaxcal.simulate(SMALL)
    io.write_simulation(simulation, folder / "data")
    built = Model(simulation.observation, settings_for(SMALL))
    result = jaxcal.fit(built, "laplace")
    jaxcal.save(result, folder / "fit", report=False)
    run, observation = folder / "data" / "run.toml", simulation.observation
    return SimpleNamespace(model=built, result=result, folder=folder, run=run, data=observation)


def seen_through_a_beam(_):
    scan = data.made_up_scan(1)
    return data.antenna_temperature(scan.views["lst0"], scan.sky_map, [60.0, 80.0])


REFUSED = {
    "Model": lambda m: Model(m.data),
    "log_likelihood": lambda m: m.model.log_likelihood(TRUTH),
    "its gradient": lambda m: jax.grad(m.model.log_likelihood)(TRUTH),
    "predict": lambda m: m.model.predict(TRUTH),
    "fit": lambda m: jaxcal.fit(m.model),
    "fit_many": lambda m: inference.fit_many([m.model]),
    "nested_sampling": lambda m: inference.nested_sampling(jnp.sum, model.Prior({"x": [0, 1]})),
    "check": lambda m: workflow.check(m.run),
    "fit_run": lambda m: workflow.fit_run(m.run, m.folder / "again"),
    "scan": lambda m: workflow.scan(m.run, m.folder / "scan", {"model.c_terms": [3]}),
    "demo": lambda m: workflow.demo(m.folder / "demo"),
}
EXACT = {
    "simulate": lambda m: jaxcal.simulate(SMALL).observation,
    "read_run": lambda m: jaxcal.read_run(m.run).observation,
    "iterative_solution": lambda m: model.iterative_solution(m.data, 3, 2),
    "bin_measurement": lambda m: data.bin_measurement(m.data.sky, 4),
    "fisher_forecast": lambda m: inference.fisher_forecast(m.model, TRUTH).covariance,
    "error_budget": lambda m: inference.error_budget(m.model, m.result).signal,
    "maximum_likelihood": lambda m: inference.maximum_likelihood(m.model),
    "apply": lambda m: jaxcal.apply(m.result, m.data.sky).temperature_sd,
    "flattened_gaussian": lambda m: physics.flattened_gaussian(m.data.sky.freq, 0.5, 78, 19, 7),
    "antenna_temperature": seen_through_a_beam,
    "load": lambda m: jaxcal.load(m.folder / "fit").calibration_draws.curves(m.data.sky.freq),
    "prior_samples": lambda m: m.result.posterior.prior_samples().values,
    "plot": lambda m: [line.get_ydata() for line in plot.signal(m.result).lines],
}


@pytest.mark.parametrize("name", REFUSED)
def test_the_cure_is_given(made, name):
    with jax.enable_x64(False), pytest.raises(InputError, match=r"32-bit.*jax_enable_x64"):
        REFUSED[name](made)


@pytest.mark.parametrize("name", EXACT)
def test_no_precision_is_lost_in_silence(made, name):
    try:
        with jax.enable_x64(False):
            found = jax.tree.leaves(EXACT[name](made))
    except InputError as error:
        assert "jax_enable_x64" in str(error)
        return
    expected = jax.tree.leaves(EXACT[name](made))
    assert expected
    for ours, full in zip(found, expected, strict=True):
        np.testing.assert_array_equal(ours, full)
