import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcal.data import Instrument, mid_band_instrument, simulate
from jaxcal.errors import InputError, InputWarning
from jaxcal.io import write_simulation
from jaxcal.physics import gaussian, linphys

NAMES = ['a "b".c\\d', "../../up", "Sky", "SKY ", "负载 🔥", "two\nlines\x7f", "=1+1", "x" * 300]


def renamed():
    instrument = mid_band_instrument()
    sources = (replace(spec, name=n) for spec, n in zip(instrument.sources, NAMES, strict=True))
    return replace(instrument, sources=tuple(sources))


def test_files_hold_every_digit_and_the_truth(tmp_path):
    simulation = simulate(seed=5)
    assert write_simulation(simulation, tmp_path / "new") == tmp_path / "new/run.toml"
    source = simulation.observation["open"]
    table = np.genfromtxt(tmp_path / "new/open_spectrum.csv", delimiter=",", names=True)
    assert table.dtype.names == ("freq_mhz", "q", "variance")
    assert_array_equal(table["q"], source.q)
    table = np.genfromtxt(tmp_path / "new/open_s11.csv", delimiter=",", names=True)
    assert_array_equal(table["real"] + 1j * table["imag"], source.s11)
    truth = json.loads((tmp_path / "new/truth.json").read_text())
    assert truth["seed"] == 5
    assert truth["parameters"] == simulation.instrument.signal_parameters
    assert truth["legendre_coefficients"]["t_cos"] == list(simulation.instrument.t_cos)


def test_any_source_name_survives_and_its_files_stay_in_the_folder(tmp_path):
    run = write_simulation(simulate(renamed()), tmp_path / "a/b")
    sources = tomllib.loads(run.read_text("utf-8"))["sources"]
    assert list(sources) == NAMES
    assert len({source["spectrum"].lower() for source in sources.values()}) == len(NAMES)
    assert {path.parent for path in tmp_path.rglob("*.csv")} == {run.parent}


@pytest.mark.parametrize(
    "instrument", [Instrument(), renamed(), Instrument(sky_channels=0), Instrument(signal=None)]
)
def test_the_run_file_reads_back_as_the_same_observation(instrument, tmp_path):
    from jaxcal.io import read_run

    simulation = simulate(instrument)
    run = read_run(write_simulation(simulation, tmp_path))
    assert list(run.observation.spectra) == list(simulation.observation.spectra)
    for name, written in simulation.observation.spectra.items():
        for field in ("freq", "q", "variance", "s11", "loss", "temperature", "beam_correction"):
            if hasattr(written, field):
                read = getattr(run.observation[name], field)
                assert_allclose(read, getattr(written, field), rtol=1e-12, err_msg=field)
    assert (run.settings.c_terms, run.settings.w_terms) == (instrument.c_terms, instrument.w_terms)
    assert {name: tuple(ends) for name, ends in run.priors.items()} == instrument.priors
    assert not run.warnings


@pytest.mark.parametrize(
    ("instrument", "terms"), [(Instrument(), "auto"), (Instrument(foreground=linphys), 5)]
)
def test_the_run_file_can_leave_the_orders_and_the_noise_to_the_fit(instrument, terms, tmp_path):
    from jaxcal.io import read_run

    settings = read_run(write_simulation(simulate(instrument), tmp_path, inferred=True)).settings
    assert (settings.c_terms, settings.w_terms, settings.noise) == ("auto", "auto", "inferred")
    assert settings.foreground_terms == terms


def test_the_run_file_names_the_signal_or_warns_that_it_cannot(tmp_path):
    instrument = Instrument(signal=gaussian, signal_parameters={"A": 0.2, "nu0": 70, "w": 10})
    run = write_simulation(simulate(instrument), tmp_path / "named")
    assert tomllib.loads(run.read_text())["model"]["signal"] == "gaussian"
    with pytest.warns(InputWarning, match="cannot name sin"):
        write_simulation(simulate(Instrument(signal=np.sin, signal_parameters={})), tmp_path)


def test_nothing_is_overwritten_without_force(tmp_path):
    (tmp_path / "run.toml").write_text("mine")
    with pytest.raises(InputError, match=r"run\.toml.*force"):
        write_simulation(simulate(), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with pytest.raises(InputError, match="not a folder"):
        write_simulation(simulate(), tmp_path / "run.toml", force=True)
    assert "[band]" in write_simulation(simulate(), tmp_path, force=True).read_text()
