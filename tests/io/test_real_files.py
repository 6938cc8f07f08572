import json

import numpy as np
import pytest

from jaxcal.data import estimate_noise
from jaxcal.data.sanity import observation_warnings
from jaxcal.errors import InputWarning
from jaxcal.inference import Sampler, fit
from jaxcal.io import read_reflection, read_run, read_spectrum
from jaxcal.model import iterative_solution

LABELS = {"ambient": "amb", "hot_load": "hot", "open": "open", "short": "short"}


def differences_from_specal(run):
    """The largest in T_NS, as a fraction, and in the other four curves, in kelvin."""
    columns = np.loadtxt(run.path.parent / "specal.txt", usecols=(1, 6, 8, 10, 12, 14, 16))
    freq, scale, offset, *waves, _ = columns[columns[:, -1] > 0].T
    found = iterative_solution(run.observation, run.settings.c_terms, run.settings.w_terms)
    t_ns, *others = found.curves(freq)
    return abs(
        np.array([t_ns / (1000 * scale) - 1, *(np.array(others) - [300 - offset, *waves])])
    ).max(axis=1)


@pytest.mark.parametrize("name", ["calibration.toml", "joint.toml"])
def test_the_files_give_the_reference_likelihood(real_data, name):
    reference = json.loads((real_data / "edges-2015/reference.json").read_text())["log_likelihood"]
    overrides = {"model.convention": "paper", "model.cables": "measured"}
    run = read_run(real_data / "edges-2015" / name, overrides)
    model = run.model()
    point = {f"t_ns_{i}": x for i, x in enumerate(reference["theta_ns"])} | reference["signal"]
    found = model.log_likelihood(np.array([point[key] for key in model.names]))
    assert found == pytest.approx(reference[name], abs=0.05)
    assert run.warnings == observation_warnings(run.observation) == []


def test_legacy_spectra_give_the_published_calibration(real_data):
    with pytest.warns(InputWarning, match="correlated"):
        run = read_run(real_data / "edges-2015/legacy.toml")
    np.testing.assert_array_less(differences_from_specal(run), [1e-4, 0.005, 0.005, 0.4, 0.4])


def test_edges3_with_its_modelled_reflections(real_data):
    tables = {f"sources.{name}": label for name, label in LABELS.items()} | {"receiver": "lna"}
    overrides = {
        f"{table}.s11": {"file": "s11_modelled.txt", "columns": [f"{label}_real", f"{label}_imag"]}
        for table, label in tables.items()
    }
    run = read_run(real_data / "edges3-2022/calibration.toml", overrides)
    np.testing.assert_array_less(differences_from_specal(run), [0.004, 0.01, 0.5, 1, 1])


@pytest.mark.slow
def test_edges3_as_it_stands(real_data):
    run = read_run(real_data / "edges3-2022/calibration.toml")
    np.testing.assert_array_less(differences_from_specal(run)[2:], 1.5)
    model = run.model()
    iterative = fit(model, method="iterative")
    nested = fit(model, method="nested", sampler=Sampler(live_points=100))
    assert np.isfinite(nested.log_evidence)
    for result in (iterative, nested):
        assert result.chi2_per_bin["ambient"] == pytest.approx(1, abs=0.5)


def test_estimated_noise_matches_the_recorded_noise(real_data):
    spectrum = read_spectrum(real_data / "edges-2015/open.h5")
    estimate = estimate_noise(spectrum.freq, spectrum.values)
    assert np.median(estimate.variance / spectrum.variance) == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(estimate.correlation[:2], [0.66, 0.18], atol=0.05)


def test_the_hot_loads_loss_follows_from_its_cable(real_data):
    path = real_data / "edges-2015/calibration.toml"
    columns = [f"rig_{s}_{part}" for s in ("s11", "s12", "s22") for part in ("real", "imag")]
    cable = {"file": "s11_modelled.txt", "columns": columns}
    run = read_run(path, {"sources.hot_load.loss": None, "sources.hot_load.cable": cable})
    expected = read_run(path).observation["hot_load"].loss
    np.testing.assert_allclose(run.observation["hot_load"].loss, expected, atol=1e-10)


def test_analyser_files(real_data):
    measured = read_reflection(real_data / "edges-2015/antenna_s11_measured.csv")
    modelled = read_reflection(real_data / "edges-2015/antenna_s11_modelled.txt")
    np.testing.assert_allclose(measured.at(modelled.freq), modelled.s11, atol=3e-4)
    path = real_data / "formats/vna_db.s1p"
    hertz, decibels, degrees = np.loadtxt(path, comments=["!", "#"]).T
    expected = 10 ** (decibels / 20) * np.exp(1j * np.deg2rad(degrees))
    np.testing.assert_allclose(read_reflection(path).at(hertz / 1e6), expected)


def test_daily_spectra_and_figure_one(real_data):
    daily = read_spectrum(real_data / "edges-2015/daily_spectra.txt")
    sky = read_run(real_data / "edges-2015/figure1.toml").observation.sky
    assert daily.samples.shape == (138, 128)
    np.testing.assert_allclose(daily.within((51, 99)).values, sky.temperature, rtol=0.02)


def test_acq_files(real_data):
    pytest.importorskip("read_acq")
    assert len(read_spectrum(real_data / "formats/three_cycles.acq").samples) == 3
    with pytest.warns(InputWarning, match="truncated"):
        assert read_spectrum(real_data / "formats/one_cycle.acq").variance is None


def test_reach_keeps_a_long_row_for_each_switch_position(real_data):
    names = {"source": "source", "load": "load", "noise_source": "noise"}
    files = {key: real_data / f"reach/hot/psd_{name}.txt" for key, name in names.items()}
    spectrum = read_spectrum(files, first_mhz=50)
    source, load, noise = (np.loadtxt(path, delimiter=",") for path in files.values())
    np.testing.assert_allclose(spectrum.freq, 50 + np.arange(12288) * 200 / 16384)
    np.testing.assert_allclose(spectrum.values, (source - load) / (noise - load))


def test_every_sweep_of_edges3_is_read(real_data):
    paths = sorted((real_data / "edges3-2022/sweeps").glob("*.s1p"))
    assert len(paths) == 12
    for path in paths:
        rows = [line.split() for line in path.read_text().splitlines() if line[:1].isdigit()]
        hertz, decibels, degrees = np.array(rows, dtype=float).T
        found = read_reflection(path)
        np.testing.assert_allclose(found.freq, hertz / 1e6)
        np.testing.assert_allclose(
            found.s11, 10 ** (decibels / 20) * np.exp(1j * np.deg2rad(degrees))
        )
