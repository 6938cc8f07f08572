import html

import numpy as np
import pytest

from jaxcal.cli import main
from jaxcal.errors import InputError
from jaxcal.workflow import check

# Far above the noise that the simulated q already has, which would be the same in every sample.
LOUD = 1e-2


def test_it_describes_each_spectrum_and_fits_nothing(run, forbid_fits):
    forbid_fits()
    findings = check(run)
    assert "hot_load: load at 399.00 K, 64 channels" in repr(findings)
    assert "median noise 2e-05 in q" in repr(findings)
    assert findings.warnings == ()
    assert "Celsius" in check(run, {"sources.open.temperature": 23}).warnings[0]


def test_many_files_that_read_alike_are_described_once(run, simulation):
    source = simulation.observation["ambient"]
    for day, noise in enumerate(np.random.default_rng(0).normal(size=(12, 10, 64))):
        np.savez(run.parent / f"day{day:02}.npz", freq_mhz=source.freq, q=source.q + LOUD * noise)
    lines = check(run, {"sources.ambient.spectrum": "day*.npz"}).lines
    assert "  Each of the 11 files from day01.npz to day11.npz" in lines
    assert sum("averaged with day00.npz" in line for line in lines) == 1


def test_it_refuses_what_a_fit_would(run):
    roles = {f"sources.{name}.role": "validation" for name in ("open", "short", "hot_load")}
    with pytest.raises(InputError, match="determine"):
        check(run, roles)


def test_only_the_source_that_drifts_is_doubted(run, simulation):
    rng, files = np.random.default_rng(0), {}
    for name, drift in (("ambient", 0.0), ("open", 3.0)):
        source = simulation.observation[name]
        noise = rng.normal(size=(200, 64)) + drift * np.linspace(-1, 1, 200)[:, None]
        np.savez(run.parent / f"{name}.npz", freq_mhz=source.freq, q=source.q + LOUD * noise)
        files[f"sources.{name}.spectrum"] = f"{name}.npz"
    findings = check(run, files)
    assert repr(findings).count("Anderson") >= 2
    assert {warning.split(":")[0] for warning in findings.warnings} == {"open"}


@pytest.mark.parametrize("fault", ["correlated", "uneven"])
def test_residuals_are_tested_though_the_noise_is_stated(run, fault):
    freq, white = np.linspace(50.5, 99.5, 512), np.random.default_rng(0).normal(size=513)
    noises = {
        "correlated": white[1:] + white[:-1],
        "uneven": white[1:] * np.geomspace(0.6, 2.3, 512),
    }
    keys = {"sky.spectrum": "sky.npz", "sky.sigma_q": 1e-4 * 2**0.5, "sky.s11": "s11.npz"}
    np.savez(run.parent / "s11.npz", freq=freq, s11=0.1 * np.exp(-0.05j * freq))
    for noise, count in ((white[1:] * 2**0.5, 0), (noises[fault], 1)):
        np.savez(run.parent / "sky.npz", freq=freq, q=2 * (freq / 75) ** -2.5 + 1e-4 * noise)
        warnings = check(run, keys).warnings
        assert len(warnings) == sum(fault in warning for warning in warnings) == count


def test_bursts_are_named_with_the_key_that_flags_them(run, simulation):
    source = simulation.observation["ambient"]
    noise = np.random.default_rng(0).normal(size=(200, 64))
    noise[50:53, 20] += 500
    np.savez(run.parent / "a.npz", freq_mhz=source.freq, q=source.q + LOUD * noise)
    warnings = "".join(check(run, {"sources.ambient.spectrum": "a.npz"}).warnings)
    assert f"most at {source.freq[20]:.2f} MHz" in warnings and "flag_sigma = 6" in warnings
    cured = check(run, {"sources.ambient.spectrum": {"file": "a.npz", "flag_sigma": 6}})
    assert cured.warnings == ()
    assert "3 of 12800 samples flagged as interference" in repr(cured)


def test_every_file_is_described_and_drawn_even_without_a_model(run, simulation, tmp_path, capsys):
    source, name = simulation.observation["ambient"], "<b>$x$.npz"
    q = source.q + 1e-4 * np.random.default_rng(0).normal(size=(9, 64))
    np.savez(run.parent / name, freq_hz=1e6 * source.freq, q=q, flags=np.arange(64) == 3)
    command = ["check", str(run), "--set", f"sources.ambient.spectrum={name}"]
    assert main(command) == 0
    assert "9 of 576 samples flagged where flags is set" in capsys.readouterr().out
    for each in ("open", "short", "hot_load"):
        command += ["--set", f"sources.{each}.role=validation"]
    assert main([*command, "--out", str(tmp_path / "new")]) == 2
    page = (tmp_path / "new/inputs.html").read_text()
    assert "<b>" not in page and "determine" in page and "frequency: freq_hz, in Hz" in page
    for file in [
        name,
        *(path.name for path in run.parent.glob("*.csv") if "ambient" not in path.name),
    ]:
        assert f'aria-label="{html.escape(file)}: ' in page
    assert "1 of 64 flagged" in page and 'aria-label="ambient: time samples"' in page
