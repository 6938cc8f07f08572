import numpy as np
import pytest

from jaxcal import read_run, simulate
from jaxcal.data import Instrument, made_up_scan
from jaxcal.errors import InputError, InputWarning
from jaxcal.io import write_simulation
from jaxcal.io.run_file.skies import tables

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.errors.InputWarning")
FIXED = {"model.c_terms": 4, "model.w_terms": 4, "model.noise": "stated"}
GAUSSIAN = {"mean": 0, "sd": 1e4}


@pytest.fixture(scope="module")
def one_sky(tmp_path_factory):
    return write_simulation(simulate(Instrument(channels=64)), tmp_path_factory.mktemp("one"))


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    simulation = simulate(Instrument(drift_scan=made_up_scan(2), channels=64))
    return write_simulation(simulation, tmp_path_factory.mktemp("scan"))


def unused(run_file, overrides):
    """The reason for each key that is said to have no effect."""
    run = read_run(run_file, FIXED | overrides)
    run.model()
    found = [each.replace(" have no ", " has no ").split(" has no effect") for each in run.warnings]
    return {key: parts[1] for parts in found if len(parts) == 2 for key in parts[0].split(", ")}


def test_keys_that_are_used_get_no_warning(one_sky, scan):
    used = {
        "model.cables": "downweighted",
        "model.cable_variance_factor": 10,
        "model.variance": "empirical",
        "model.likelihood": "direct",
        "model.sky": "joint",
        "model.convention": "normalised",
        "priors.t_ns": {"mean": 1500, "sd": 1e3},
        "priors.t_unc_1": GAUSSIAN,
        "priors.foreground": GAUSSIAN,
        "priors.tau": [1, 20],
    }
    assert unused(one_sky, used) == {}
    assert unused(scan, {"sky.beam.errors.size": 0.01, "priors.map.index.amplitude": [1, 2]}) == {}


def test_a_beam_beside_a_correction_and_other_keys_of_the_data(one_sky):
    beam = {"sky.beam": "none.ffe", "sky.lst_hours": 3, "site.latitude_deg": 10}
    others = {"map": {"file": "none.fits", "freq_mhz": 408}, "sources.open.loss_temperature": 296.0}
    found = unused(one_sky, beam | others)
    assert set(found) == {"sky.beam", "sky.lst_hours", "site", *others}
    assert "beam_correction" in found["sky.beam"]


def test_keys_of_another_model(one_sky):
    idle = {"priors.tau": [1, 20], "priors.t_unc_9": GAUSSIAN, "model.cable_phase_error": 0.01}
    found = unused(one_sky, {"model.signal": "gaussian"} | idle)
    assert set(found) == set(idle)
    assert "A, nu0, w" in found["priors.tau"]


@pytest.mark.parametrize("sky", ["joint", "isolated"])
def test_keys_that_a_map_does_not_need(scan, sky):
    idle = {
        "model.foreground_terms": 9,
        "sky.beam.reference_mhz": 60,
        "priors.foreground": GAUSSIAN,
    }
    assert set(unused(scan, idle | {"model.sky": sky})) == set(idle)


def test_a_shared_key_has_an_effect_if_any_sky_uses_it(scan):
    corrected = {"model.foreground": "linlog", "skies.lst0.beam_correction": 1.0}
    assert set(unused(scan, corrected)) == {"skies.lst0.lst_hours"}


def test_shared_keys_that_every_sky_replaces(one_sky):
    own = {"spectrum": {"freq_unit": "MHz"}, "beam_correction": 1.0}
    shared = {"sky.spectrum.freq_unit": "MHz", "skies": {"a": own | {"loss": 0.99}, "b": own}}
    assert set(unused(one_sky, shared)) == {"sky.spectrum.freq_unit", "sky.beam_correction"}


def test_the_warning_is_raised_too(one_sky):
    with pytest.warns(InputWarning, match="site has no effect"):
        read_run(one_sky, {"site.latitude_deg": 10})


def test_a_map_with_the_paper_convention_is_refused(scan):
    with pytest.raises(InputError, match=r'"map" cannot be used with .*"paper"'):
        read_run(scan, FIXED | {"model.convention": "paper"})


@pytest.mark.parametrize("groups", ["each", 1001])
def test_too_many_skies_are_refused_before_any_is_built(one_sky, groups, monkeypatch):
    monkeypatch.delattr(tables, "grouped_skies")
    samples = np.random.default_rng(0).normal(1, 0.01, (1001, 20))
    np.savez(one_sky.parent / "days.npz", freq=np.linspace(50, 100, 20), q=samples)
    skies = {name: {"spectrum": "days.npz", "groups": groups} for name in "ab"}
    with pytest.raises(InputError, match="2,002 skies is over the limit of 2,000"):
        read_run(one_sky, {"skies": skies, "sky.spectrum": None})
