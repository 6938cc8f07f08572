"""Calibrate now, fit later."""

from dataclasses import replace

import numpy as np
import pytest

from jaxcal import Model, Observation, fit, read_run, simulate
from jaxcal.errors import InputError, InputWarning
from jaxcal.workflow import apply_files
from tests.instruments import SMALL, largest_difference, settings_for
from tests.io.laboratory import write_csv
from tests.io.results import made_up_result

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
FREQ = np.linspace(60, 120, 40)


def laboratory(seed=0):
    return made_up_result(seed, sky=None, without=["receiver_draws"])


def antenna(folder, freq, s11, **arrays):
    np.savez(folder / "sky.npz", freq=freq, **arrays)
    write_csv(folder / "s11.csv", "freq,real,imag", freq, s11.real, s11.imag)
    return {"spectrum": str(folder / "sky.npz"), "s11": str(folder / "s11.csv")}


def run_of(folder, keys, band=(60, 120)):
    (folder / "run.toml").write_text(f"[band]\nmin_mhz = {band[0]}\nmax_mhz = {band[1]}\n")
    return read_run(folder / "run.toml", keys)


@pytest.fixture
def sky(tmp_path):
    q = np.outer([1, 1.1, 1.2], 2 * (FREQ / 75) ** -2.5)
    q[1, 4] = np.nan
    return antenna(tmp_path, FREQ, 0.1 + 0j * FREQ, q=q) | {"sigma_q": 1e-3}


@pytest.mark.slow
def test_fitting_later_matches_the_joint_fit(tmp_path):
    observation = simulate(replace(SMALL, sky_channels=400, sky_sigma_k=0.005)).observation
    sky, settings = observation.sky, settings_for(SMALL)
    joint = fit(Model(observation, settings), "laplace")
    sources = Observation(observation.receiver, observation.sources, band=observation.band)
    keys = antenna(tmp_path, sky.freq, sky.s11, q=sky.q, variance=sky.variance)
    for key in ("loss", "beam_correction"):
        write_csv(tmp_path / f"{key}.csv", f"freq,{key}", sky.freq, getattr(sky, key))
        keys[key] = str(tmp_path / f"{key}.csv")
    keys["loss_temperature"] = float(sky.loss_temperature[0])
    apply_files(fit(Model(sources, settings), "laplace"), keys, tmp_path / "sky.h5")
    run = run_of(tmp_path, {"sky.spectrum": "sky.h5", "model.foreground_terms": 3}, (50, 100))
    later = fit(run.model(), "laplace")
    assert largest_difference(later, joint, joint.signal_names) < 0.2
    exact = Observation(sky=run.observation.replace("sky", calibration_modes=None).sky)
    assert largest_difference(fit(Model(exact, settings), "laplace"), joint, ["A"]) > 0.4


def test_groups_and_bins_come_back_as_they_were_applied(tmp_path, sky):
    spectra = apply_files(laboratory(), sky | {"groups": "each", "bin": 2}, tmp_path / "days.h5")
    run = run_of(tmp_path, {"sky.spectrum": "days.h5", "band.min_mhz": 70})
    assert list(run.observation.skies) == ["sky.0", "sky.1", "sky.2"]
    for name, found in run.observation.skies.items():
        kept = spectra[name].freq >= 70
        np.testing.assert_array_equal(found.temperature, spectra[name].temperature[kept])
        np.testing.assert_array_equal(
            found.calibration_modes, spectra[name].calibration_modes[kept]
        )
        np.testing.assert_array_equal(found.bins.shares, spectra[name].bins.shares[kept])
    with pytest.raises(InputError, match="binned already"):
        run_of(tmp_path, {"sky.spectrum": "days.h5", "sky.bin": 2})
    apply_files(laboratory(), sky | {"groups": "each"}, tmp_path / "days.csv")
    lines = (tmp_path / "days.csv").read_text().splitlines()
    assert len(lines) == 121 and lines[45].startswith("sky.1,66.15") and lines[45].endswith(",,,,")


def test_only_skies_of_one_calibration_share_its_errors(tmp_path, sky):
    for name, seed in {"a": 0, "b": 0, "c": 1}.items():
        spectrum = apply_files(laboratory(seed), sky, tmp_path / f"{name}.h5")
    skies = {name: {"spectrum": f"{name}.h5", "bin": 4} for name in "abc"}
    found = run_of(tmp_path, {"skies": skies}).observation.skies.values()
    a, b, c = (each.calibration_modes for each in found)
    assert np.all(np.diag(a @ b.T) > 0) and not np.any(a @ c.T)
    np.testing.assert_allclose(
        c[:, 12:], spectrum.calibration_modes.reshape(10, 4, 12).mean(axis=1)
    )


def test_a_fit_is_warned_of_the_csv_and_of_a_sky_counted_twice(tmp_path, sky):
    apply_files(laboratory(), sky, tmp_path / "sky.csv")
    with pytest.warns(InputWarning, match=r"correlated.*--out FILE\.h5"):
        run_of(tmp_path, {"sky.spectrum": "sky.csv"})
    with pytest.warns(InputWarning, match="counts it twice"):
        apply_files(made_up_result(), sky, tmp_path / "sky.h5")
