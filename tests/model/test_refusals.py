import warnings
from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxcal import InputError, Model, Observation, Sampler, Settings, Signal, fit, simulate
from jaxcal.data import ReflectionSpec
from jaxcal.errors import InputWarning
from jaxcal.model import systematics
from jaxcal.model.systematics import from_table
from tests.instruments import SMALL, in_kelvin, settings_for

OBSERVATION = simulate(SMALL).observation


def only(*names):
    return Observation(OBSERVATION.receiver, [OBSERVATION[n] for n in names], band=OBSERVATION.band)


def test_32_bit_floats():
    with jax.enable_x64(False), pytest.raises(InputError, match=r"32-bit.*jax_enable_x64"):
        Model(OBSERVATION)


def test_sources_at_one_temperature():
    with pytest.raises(InputError, match="cannot determine T_NS"):
        Model(only("ambient", "open", "short"))


@pytest.mark.parametrize("magnitude", [0.0, 0.004])
def test_matched_loads_alone(magnitude):
    matched = tuple(replace(s, s11=ReflectionSpec(magnitude, 1.0)) for s in SMALL.sources[:2])
    with pytest.raises(InputError, match=r"cannot determine .*t_unc.* cable"):
        Model(simulate(replace(SMALL, sources=matched)).observation)


def test_swapped_loads():
    swapped = OBSERVATION.replace("ambient", q=OBSERVATION["hot_load"].q)
    swapped = swapped.replace("hot_load", q=OBSERVATION["ambient"].q)
    with pytest.raises(InputError, match="swapped"):
        Model(swapped)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"c_terms": 0}, "c_terms must be a whole number"),
        ({"w_terms": 41}, "from 1 to 40"),
        ({"cables": "guessed"}, "cables must be one of"),
        ({"foreground": "linphys", "foreground_terms": 6}, "linphys has five terms"),
        ({"c_terms": 40, "w_terms": 40}, "cannot determine 200 terms from 192"),
        ({"foreground_terms": 30}, "foreground term"),
        ({"foreground": lambda freq, terms: freq}, r"must have shape \(48, 5\)"),
        ({"signal": Signal(lambda freq, a: a, {"a": [0, 1]})}, r"must return shape \(48,\)"),
        ({"signal": Signal(lambda freq, a: np.sin(a) * freq, {"a": [0, 1]})}, "a JAX function"),
    ],
)
def test_settings(changes, message):
    with pytest.raises(InputError, match=message):
        Model(OBSERVATION, Settings(**changes))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"nu_0": [60, 90]}, "priors.nu_0; did you mean 'nu0'"),
        ({"A": [1, 1]}, "priors.A.*improper"),
        ({"A": [0, np.inf]}, "improper"),
        ({"A": 3}, r"must be \[low, high\]"),
        ({"w": [-1, 5]}, "no negative"),
        ({"t_load": [0, 500]}, "must be Gaussian"),
        ({"foreground": {"mean": 0, "sd": 0}}, "improper"),
    ],
)
def test_priors(priors, message):
    with pytest.raises(InputError, match=message):
        Model(OBSERVATION, priors=priors)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            {"kind": "reflection", "source": "opne", "amplitude": 1e-3},
            "unknown source; did you mean 'open'",
        ),
        ({"kind": "reflection", "source": "open"}, "amplitude is missing.*improper"),
        ({"kind": "reflection", "source": "open", "amplitude": np.inf}, "improper"),
        ({"kind": "reflection", "source": "open", "amplitude": [0, 1]}, "improper"),
        ({"kind": "reflection", "source": "open", "amplitude": 1e-3, "length": 0.01}, "harmonics"),
        ({"kind": "reflection", "source": "open", "amplitde": 1}, "did you mean 'amplitude'"),
        (
            {"kind": "reflection", "source": "open", "amplitude": 1, "sampled": "no"},
            "true or false",
        ),
        ({"kind": "reflexion", "source": "open"}, "did you mean 'reflection'"),
        ({"kind": "beam", "source": "open", "amplitude": 1e-3}, "has no beam_correction"),
        ({"kind": "reflection_covariance", "source": "open"}, "has no s11_modes"),
        ({"kind": "temperature", "source": "antenna_simulator", "amplitude": 1}, "not fitted"),
        ({"kind": "noise", "source": "open", "factor": 2}, r"\[low, high\]"),
        ({"kind": "sinusoid", "amplitude": -1, "period": 10}, "improper"),
        ({"kind": "outliers", "source": "sky", "fraction": 0.9}, "fraction"),
    ],
)
def test_systematics(table, message):
    with pytest.raises(InputError, match=message):
        Model(OBSERVATION, systematics=[from_table("mine", table)])


def test_a_users_systematic_needs_a_method_and_priors():
    class Offset(systematics.Systematic):
        def added_temperature(self, source, freq, values):
            return values["kelvin"]

    with pytest.raises(InputError, match="no priors"):
        Model(OBSERVATION, systematics=[Offset("open")])
    with pytest.raises(InputError, match="does nothing"):
        Model(OBSERVATION, systematics=[systematics.Systematic("open", priors={"a": [0, 1]})])


def test_an_isolated_fit_cannot_share_a_systematic():
    error = systematics.ReflectionError("receiver", 1e-3)
    with pytest.raises(InputError, match="both the laboratory and the sky"):
        Model(OBSERVATION, Settings(sky="isolated"), systematics=[error])


def test_noise_far_below_the_misfit():
    tiny = OBSERVATION
    for name, spectrum in OBSERVATION.spectra.items():
        tiny = tiny.replace(name, variance=spectrum.variance * 1e-14)
    with pytest.raises(InputError, match="too large to sample"):
        fit(Model(tiny, settings_for(SMALL, signal="none")), "laplace")


def test_requests():
    model = Model(OBSERVATION, settings_for(SMALL))
    with pytest.raises(InputError, match="did you mean 'nested'"):
        fit(model, "nestd")
    with pytest.raises(InputError, match="at most half"):
        Sampler(live_points=100, deleted_per_step=80)
    with pytest.raises(InputError, match="missing for t_ns_0"):
        model.log_likelihood(SMALL.signal_parameters)


@pytest.mark.parametrize(
    ("skies", "bins", "cause"), [(501, 4, "501 skies .* of 500"), (2, 32_001, "64,002 bins")]
)
def test_a_fit_too_large_for_8_gb_is_named_before_any_work(skies, bins, cause, monkeypatch):
    monkeypatch.delattr("jaxcal.model.assembly.forward_model")
    sky = in_kelvin(np.linspace(50, 100, bins))
    observation = Observation(sky={f"night{i}": sky for i in range(skies)})
    with pytest.raises(InputError, match=cause):
        Model(observation, Settings(sky_errors="inferred"))
    with warnings.catch_warnings(action="error"), pytest.raises(InputWarning, match=cause):
        Model(observation, Settings(noise="inferred"))
