import contextlib
import io
import json
import subprocess
import sys
import typing
from importlib import metadata

import numpy as np
import pytest

from jaxcal import cli
from jaxcal.cli.options import Method
from jaxcal.data import simulate
from jaxcal.errors import InferenceError
from jaxcal.inference import METHODS
from jaxcal.workflow import load

OUTPUTS = {"calibration.csv", "chains.csv", "report.html", "result.h5", "summary.json"}
ANTENNA = (
    "--s11 data/sky_s11.csv --loss data/sky_loss.csv --loss-temperature 296 "
    "--beam-correction data/sky_beam.csv"
)


def jaxcal(line, *more):
    """The status, standard output and standard error of a command."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = cli.main([*line.split(), *map(str, more)])
    return status, out.getvalue(), err.getvalue()


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    with contextlib.chdir(home):
        status, out, err = jaxcal("demo")
    assert status == 0, err
    return home / "jaxcal-demo", out


@pytest.fixture
def in_demo(demo, monkeypatch):
    monkeypatch.chdir(demo[0])


def test_help_and_version_do_not_import_jax():
    script = (
        "import sys; from jaxcal.cli import main\n"
        "for line in '--version', '--help', 'apply --help': assert main(line.split()) == 0\n"
        "assert 'jax' not in sys.modules"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith(f"jaxcal {metadata.version('jaxcal')}\n")
    assert "--loss-temperature" in run.stdout


def test_the_status_reaches_the_shell():
    run = subprocess.run([sys.executable, "-m", "jaxcal", "fit"], capture_output=True)
    assert (run.returncode, run.stdout) == (2, b"")


def test_every_method_is_offered():
    assert set(typing.get_args(typing.get_args(Method)[0])) == set(METHODS)


@pytest.mark.slow
def test_the_demo_writes_everything_and_finds_the_truth(demo):
    import anesthetic

    folder, out = demo
    assert {path.name for path in folder.iterdir()} == OUTPUTS | {"data"}
    summary = json.loads((folder / "summary.json").read_text())
    for name, true in simulate().instrument.signal_parameters.items():
        fitted, sd, shown = map(float, out.split(f"\n{name} ")[1].split()[:3])
        assert fitted == pytest.approx(summary["parameters"][name]["q50"], abs=1e-4)
        assert shown == true and abs(fitted - true) < 4 * sd
    assert {"t_ns.decay", "foreground.decay"} < set(summary["parameters"])
    assert all(0.75 < factor < 1.25 and factor != 1 for factor in summary["noise_factor"].values())
    chains = anesthetic.read_chains(folder / "chains.csv")
    assert abs(chains.logZ() - summary["log_evidence"]) < summary["log_evidence_error"]
    curves = table(folder / "calibration.csv")
    for name, true in simulate().curves(curves["freq_mhz"])._asdict().items():
        assert np.all(abs(curves[name] - true) < 4.5 * curves[f"{name}_sd"])


def test_the_iterative_demo_is_given_the_orders_that_it_cannot_infer(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcal.report.render", lambda result: "")
    status, _, err = jaxcal("demo --method iterative --out", tmp_path)
    assert status == 0, err
    assert load(tmp_path).settings["model"]["c_terms"] == simulate().instrument.c_terms


def test_apply_gives_back_the_simulated_sky(in_demo, tmp_path):
    assert jaxcal(f"apply . data/sky_spectrum.csv {ANTENNA} --out", tmp_path / "sky.csv")[0] == 0
    sky, truth = table(tmp_path / "sky.csv"), simulate()
    error = sky["temperature"] - truth.foreground(sky["freq_mhz"]) - truth.signal(sky["freq_mhz"])
    assert len(sky) == 128 and np.all(abs(error) < 4.5 * sky["temperature_sd"])
    np.testing.assert_allclose(sky["noise_sd"], truth.instrument.sky_sigma_k, rtol=0.01)


def test_export_tells_a_table_from_a_folder_of_figures(in_demo, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcal.report.for_print.figure_files", lambda _: {"signal.pdf": b"%PDF"})
    for name in ("table.tex", "figures/"):
        assert jaxcal("export . --out", f"{tmp_path}/{name}")[0] == 0
    assert r"$\nu_0$ [MHz] & $" in (tmp_path / "table.tex").read_text()
    assert (tmp_path / "figures" / "signal.pdf").read_bytes() == b"%PDF"
    assert "end --out with /" in jaxcal("export . --out", tmp_path / "plots")[2]


@pytest.mark.parametrize("nominal", ["--t-load 300 --t-ns 1000", "--t-load 290 --t-ns 400"])
def test_recalibrating_with_the_exported_specal_changes_nothing(in_demo, tmp_path, nominal):
    first, second, specal = (tmp_path / name for name in ("1.csv", "2.csv", "specal.txt"))
    assert jaxcal(f"export . {nominal} --out", specal)[0] == 0
    assert jaxcal(f"apply . data/sky_spectrum.csv {ANTENNA} --out", first)[0] == 0
    options = f"{ANTENNA} {nominal} --columns temperature --sigma-k 0.02".split()
    status, _, err = jaxcal(
        "apply .", first, *options, "--calibrated-with", specal, "--out", second
    )
    assert status == 0, err
    np.testing.assert_allclose(table(second)["temperature"], table(first)["temperature"], 0, 1e-6)
    np.testing.assert_allclose(table(second)["noise_sd"], 0.02, rtol=1e-5)


def test_apply_reads_nominal_kelvin_and_leaves_out_what_is_beyond_the_band(in_demo, tmp_path):
    sky, wide, out = table("data/sky_spectrum.csv"), tmp_path / "wide.txt", tmp_path / "out.csv"
    np.savetxt(wide, [*np.c_[sky["freq_mhz"], 300 + 1000 * sky["q"]], (101, 900), (102, 900)])
    options = ["--s11", "data/sky_s11.csv", "--sigma-q", "1e-5", "--force", "--out"]
    status, _, err = jaxcal("apply .", wide, *options, out, "--t-load", 300, "--t-ns", 1000)
    assert status == 0 and "2 channels are left out" in err
    from_kelvin = table(out)["temperature"]
    assert jaxcal("apply . data/sky_spectrum.csv", *options, out)[0] == 0
    np.testing.assert_allclose(from_kelvin, table(out)["temperature"], rtol=1e-12)


def test_simulate_check_fit_and_scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert jaxcal("simulate --out data")[0] == 0
    assert "hot_load: load at 399.00 K" in jaxcal("check data/run.toml")[1]
    status, _, err = jaxcal("fit data/run.toml --out new --method iterative")
    assert status == 2 and "give numbers of terms" in err
    by_hand = (
        "--method iterative --set model.c_terms=4 --set model.w_terms=5 "
        "--set model.foreground_terms=5 --set model.noise=stated"
    )
    changes = f"{by_hand} --set sources.open.temperature=23"
    status, out, err = jaxcal(f"fit data/run.toml --out [red]x {changes} --no-report")
    assert status == 0 and "Saved in [red]x" in out and "Celsius" not in out
    assert err.count("Celsius") == 1 and "left out model.sky_errors" in out + err
    assert load("[red]x").calibration.coefficients.t_ns.size == 4
    vary = "--vary model.cables_simulated_with=[6,5],[8,5] --no-fit-reports"
    assert jaxcal(f"scan data/run.toml --out scan {by_hand} {vary}")[0] == 0
    lines = (tmp_path / "scan/scan.csv").read_text().splitlines()
    assert [line[:11] for line in lines[1:]] == ['"[6, 5]",,,', '"[8, 5]",,,']


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fitt", "fitt"),
        ("fit data/run.toml", "--out"),
        ("fit data/run.toml --out new --method guess", "guess"),
        ("fit [/bold].toml --out new", "[/bold].toml"),
        ("fit data/run.toml --out new --set model.cterms=3", "c_terms"),
        ("fit data/run.toml --out new --set c_terms", "KEY=VALUE"),
        ("fit data/run.toml --out .", "--force"),
        ("demo --out .", "--force"),
        ("simulate --out data", "--force"),
        ("simulate --out new --seed -1", "seed"),
        ("scan data/run.toml --out new --vary model.c_terms=9..3", "range"),
        ("scan data/run.toml --out . --vary model.c_terms=3 --force", "single fit"),
        ("apply data data/sky_spectrum.csv --s11 data/sky_s11.csv --out new", "result.h5"),
        ("apply . data/sky_spectrum.csv --s11 absent.s1p --out new", "absent.s1p"),
        ("apply . data/sky_spectrum.csv --s11 data/sky_s11.csv --out chains.csv", "--force"),
        ("apply . data/sky_spectrum.csv --s11 data/sky_s11.csv --loss 0.9 --out new", "loss_temp"),
        ("export summary.json --out new", "not a jaxcal result"),
        ("export . --out . --force", "holds a fit"),
        ("export . --out new --t-ns 0", "positive"),
    ],
)
def test_bad_input_has_status_2_and_a_cause(in_demo, demo, line, cause):
    status, out, err = jaxcal(line)
    assert (status, out) == (2, "")
    assert cause in err and "Traceback" not in err
    assert not (demo[0] / "new").exists()


def test_data_hands_its_arguments_to_the_downloader(monkeypatch, tmp_path):
    monkeypatch.setattr("jaxcal.io.download", lambda name, out: [out / f"{name}.toml"])
    status, out, _ = jaxcal("data edges-2015 --out", tmp_path)
    assert status == 0 and str(tmp_path / "edges-2015.toml") in out


@pytest.mark.parametrize("error", [InferenceError, OSError, MemoryError, ZeroDivisionError])
def test_any_other_failure_has_status_1_and_one_line(monkeypatch, error):
    def fail(*args, **kwargs):
        raise error("the cause")

    monkeypatch.setattr("jaxcal.workflow.fit_run", fail)
    status, _, err = jaxcal("fit run.toml --out out")
    assert status == 1 and "the cause" in err and err.count("\n") == 1
    monkeypatch.setenv("JAXCAL_TRACEBACK", "1")
    assert ("Traceback" in jaxcal("fit run.toml --out out")[2]) == (error is ZeroDivisionError)
