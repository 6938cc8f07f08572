"""What can be checked of GPUs without one: that compiled code lowers for CUDA, and stays there."""

import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcal import Model, _compiled, fit, simulate
from jaxcal.data import View, antenna_temperature, made_up_scan
from jaxcal.inference import infer
from jaxcal.inference.methods import nuts
from jaxcal.inference.methods.nested import slicing
from jaxcal.systematics import NoiseLevel, ReflectionError
from tests.instruments import SMALL, settings_for, three_skies

INFERRED = {"c_terms": "auto", "w_terms": "auto", "foreground_terms": "auto", "noise": "inferred"}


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


@pytest.mark.slow
def test_the_whole_fit_and_its_gradient():
    settings = settings_for(SMALL, **INFERRED, sky_errors="inferred")
    errors = [ReflectionError("open", [1e-5, 1e-3])]
    skies = three_skies()

    def odds(scale, key):
        model = Model(skies.scale_noise(scale), settings, systematics=errors)
        return infer(model, key).log_bayes_factor

    assert_lowers_for_cuda(jax.value_and_grad(odds), 1.0, jax.random.key(0))


class LoopReached(Exception):
    """Ends a fit before its loop is compiled for this machine."""


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nested", "nuts"])
def test_the_samplers_loops(observation, monkeypatch, method):
    bind = _compiled.Compiled.bind

    def checked_bind(self, module):
        if self not in (slicing._advance, nuts._advance):
            return bind(self, module)

        def lower(*arrays):
            assert_lowers_for_cuda(lambda *each: self._function(module, *each), *arrays)
            raise LoopReached

        return lower

    monkeypatch.setattr(_compiled.Compiled, "bind", checked_bind)
    with pytest.raises(LoopReached):
        fit(Model(observation, settings_for(SMALL)), method)


def test_compiler_options_go_to_cpus_alone(monkeypatch):
    options = _compiled._compiler_options.__wrapped__
    assert bool(options()) == (jax.default_backend() == "cpu")
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert options() == {}
