"""`apply`, and a fit, with a calibration that other software made."""

import numpy as np
import pytest

from jaxcal.cli import main
from jaxcal.data import local_sidereal_time
from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_run
from jaxcal.workflow import apply_files, load_calibration
from tests.io import laboratory as lab
from tests.io.laboratory import FREQ, write_csv

KELVIN = 1750 * (FREQ / 75) ** -2.5
Q = lab.ratio("antenna", FREQ, KELVIN)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("receiver", "antenna"):
        lab.write_reflection(tmp_path, name)
    t_ns, t_load, *waves = lab.curves(FREQ)
    write_csv(
        "calibration.csv", "freq_mhz,t_ns,t_load,t_unc,t_cos,t_sin", FREQ, t_ns, t_load, *waves
    )
    for name, load, source in (("specal.txt", 300, 1000), ("other.txt", 350, 400)):
        row = (
            "freq {:.6f} s11lna 0 0 sca {:.9f} ofs {:.6f} tlnau {:.6f} tlnac {:.6f} tlnas {:.6f}\n"
        )
        columns = zip(FREQ, t_ns / source, load - t_load, *waves, strict=True)
        (tmp_path / name).write_text("".join(row.format(*each) for each in columns))
    write_csv("q.csv", "freq_mhz,q,variance", FREQ, Q, 1e-10)
    write_csv("nominal.csv", "freq_mhz,tantenna,variance", FREQ, 350 + 400 * Q, 1e-4)


@pytest.mark.parametrize(
    "given",
    [
        "calibration.csv q.csv",
        "specal.txt q.csv",
        "other.txt q.csv --t-load 350 --t-ns 400",
        "other.txt nominal.csv --t-load 350 --t-ns 400",
    ],
)
def test_apply_takes_a_table_of_curves_and_says_that_it_has_no_errors(given, capsys):
    command = f"apply {given} --s11 antenna_s11.csv --out sky.csv".split()
    assert main(command) == 2
    assert "--receiver-s11" in capsys.readouterr().err
    assert main([*command, "--receiver-s11", "receiver_s11.csv"]) == 0
    assert "no errors" in capsys.readouterr().err
    found = np.genfromtxt("sky.csv", delimiter=",", names=True)["temperature"]
    np.testing.assert_allclose(found, KELVIN, atol=1e-4)


def test_a_specal_gives_its_own_receiver(tmp_path):
    s11 = load_calibration("calibration.csv", "receiver_s11.csv").observation.receiver.s11_at(FREQ)
    rows = (tmp_path / "specal.txt").read_text().splitlines(keepends=True)
    rows = [
        row.replace("s11lna 0 0", f"s11lna {each.real:.9f} {each.imag:.9f}")
        for row, each in zip(rows, s11, strict=True)
    ]
    (tmp_path / "specal.txt").write_text("".join(rows))
    assert main(["apply", "specal.txt", "q.csv", "--s11", "antenna_s11.csv", "--out", "k.csv"]) == 0
    found = np.genfromtxt("k.csv", delimiter=",", names=True)["temperature"]
    np.testing.assert_allclose(found, KELVIN, atol=1e-4)


def test_apply_drops_dead_cycles_and_its_groups_keep_their_times(tmp_path):
    time = 1772337600 + 600.0 * np.arange(12)
    q = Q + np.random.default_rng(0).normal(0, 1e-5, (12, FREQ.size))
    q[4] = 0
    np.savez("night.npz", freq=FREQ, q=q, time=time)
    result = load_calibration("calibration.csv", "receiver_s11.csv")
    sky = {"spectrum": "night.npz", "s11": "antenna_s11.csv"}
    with (
        pytest.warns(InputWarning, match="no errors"),
        pytest.warns(InputWarning, match="1 dead"),
    ):
        np.testing.assert_allclose(apply_files(result, sky, "a.csv").temperature, KELVIN, atol=0.03)
        apply_files(result, sky | {"groups": 2, "site": {"longitude_deg": 20}}, "a.h5")
    (tmp_path / "run.toml").write_text(
        'band = {min_mhz = 50, max_mhz = 100}\nsky.spectrum = "a.h5"'
    )
    with pytest.warns(InputWarning, match="no errors"):
        run = read_run("run.toml")
    assert run.observation["sky.1"].time.tolist() == time[[6, 11]].tolist()
    first = run.season.skies["sky.0"]
    assert first["samples"] == 5
    assert first["lst_hours"] == pytest.approx(local_sidereal_time(time[[0, 5]], 20))


def test_a_run_holds_an_existing_calibration_fixed(tmp_path):
    (tmp_path / "run.toml").write_text("""
        band = { min_mhz = 50, max_mhz = 100 }
        receiver.s11 = "receiver_s11.csv"
        receiver.calibration = { file = "other.txt", t_load = 350, t_ns = 400 }
        sky = { spectrum = "q.csv", s11 = "antenna_s11.csv" }
        model = { foreground_terms = 3 }
    """)
    with pytest.warns(InputWarning, match="carries no errors"):
        run = read_run("run.toml")
    np.testing.assert_allclose(run.calibration.curves(FREQ), lab.curves(FREQ), atol=1e-5)
    assert set(run.model().names) == {"A", "nu0", "w", "tau"}
    with pytest.raises(InputError, match="needs a measured receiver"):
        read_run("run.toml", {"receiver.s11": "inferred"})
    with pytest.raises(InputError, match="s11 may name that same file"):
        read_run("run.toml", {"receiver.s11": None})
