"""What can be checked of GPUs without one: that compiled code lowers for CUDA, and stays there."""

import re
from contextlib import suppress

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcal import Model, Sampler, _compiled, fit, simulate
from jaxcal.data import View, antenna_temperature, made_up_scan
from jaxcal.inference import fit_many
from jaxcal.systematics import NoiseLevel, ReflectionError
from tests.instruments import SMALL, settings_for


def assert_lowers_for_cuda(function, *arguments):
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
    calls = re.findall(r"custom_call @(\w+)", exported.mlir_module())
    assert [name for name in calls if re.search("callback|lapack|cpu", name)] == []


@pytest.fixture(scope="module")
def observation():
    return simulate(SMALL).observation


def test_the_check_refuses_a_host_callback():
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform"):
        assert_lowers_for_cuda(lambda x: jax.pure_callback(np.sin, x, x), jnp.ones(2))


@pytest.mark.parametrize("path", ["fast", "direct", "with systematics"])
def test_likelihoods_and_their_gradients(observation, path):
    errors = [ReflectionError("sky", [1e-5, 1e-3], 10.0), NoiseLevel("sky")]
    model = Model(observation, settings_for(SMALL), systematics=errors * (path[0] == "w"))
    function = model.direct_log_likelihood if path == "direct" else model.log_likelihood
    assert_lowers_for_cuda(jax.vmap(jax.value_and_grad(function)), np.ones((2, len(model.names))))


def test_the_beam_convolution_and_its_gradient():
    scan = made_up_scan(1)

    def seen(gain, temperature):
        beam = eqx.tree_at(lambda each: each.gain, scan.beam, gain)
        sky_map = eqx.tree_at(lambda each: each.temperature, scan.sky_map, temperature)
        return antenna_temperature(View(beam, scan.site, 3.0), sky_map, [60.0, 80.0]).sum()

    function = jax.value_and_grad(seen, argnums=(0, 1))
    assert_lowers_for_cuda(function, scan.beam.gain, scan.sky_map.temperature)


class LoopReached(Exception):
    """Ends a fit before its loop is compiled for this machine."""


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        lambda model: fit(model),
        lambda model: fit(model, sampler=Sampler(integrate_t_ns=False)),
        lambda model: fit(model, "nuts"),
        lambda model: fit_many([model, model], sampler=Sampler(integrate_t_ns=False)),
    ],
    ids=["nested", "nested with the exact likelihood", "nuts", "many"],
)
def test_all_that_a_fit_compiles_up_to_its_samplers_loop(observation, monkeypatch, run):
    bind, lowered = _compiled.Compiled.bind, []

    def checked_bind(self, module):
        function, name = bind(self, module), self._function.__name__

        def call(*arrays):
            if name not in lowered:
                assert_lowers_for_cuda(lambda *each: self._function(module, *each), *arrays)
                lowered.append(name)
            if "advance" in name:
                raise LoopReached
            return function(*arrays)

        return call

    monkeypatch.setattr(_compiled.Compiled, "bind", checked_bind)
    with suppress(LoopReached):
        run(Model(observation, settings_for(SMALL)))
    assert "advance" in lowered[-1]


def test_compiler_options_go_to_cpus_alone(monkeypatch):
    options = _compiled._compiler_options.__wrapped__
    assert bool(options()) == (jax.default_backend() == "cpu")
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert options() == {}
