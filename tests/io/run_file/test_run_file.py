import hashlib
import json

import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.tables import delimited
from jaxcal.io import read_run, read_sky
from jaxcal.io.run_file.overrides import parse_override
from jaxcal.model import iterative_solution
from tests.io import laboratory as lab
from tests.io.laboratory import FREQ, write_csv

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")


@pytest.fixture
def run_file(tmp_path):
    return lab.write_laboratory(tmp_path)


def test_different_grids_and_flags_give_back_the_curves(run_file, tmp_path):
    lab.write_spectrum(tmp_path, "hot", np.linspace(50.3, 99.8, 150))
    lab.write_reflection(tmp_path, "open", np.linspace(40, 120, 81))
    lab.write_reflection(tmp_path, "receiver", np.linspace(45, 105, 30))
    weight = np.arange(FREQ.size) % 7 > 0
    q = np.where(weight, lab.ratio("short", FREQ, 296), np.nan)
    write_csv(tmp_path / "short.csv", "freq,q,variance,weight", FREQ, q, 1e-8 * weight, weight)
    observation = read_run(run_file).observation
    assert np.array_equal(observation["short"].variance == np.inf, ~weight)
    found = iterative_solution(observation, 2, 2).curves(FREQ)
    np.testing.assert_allclose(found, lab.curves(FREQ), atol=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_run_file_in_any_encoding(run_file, encoding, newline):
    clean = read_run(run_file).table
    text = "# 23 °C\n" + run_file.read_text()
    run_file.write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_run(run_file).table == clean


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"model.c_term": 3}, "unknown key model.c_term; did you mean 'c_terms'"),
        ({"sampler.livepoints": 99}, "did you mean 'live_points'"),
        ({"bands.bin": 3}, "unknown key bands; did you mean 'band'"),
        ({"sources.hot.temprature": 3}, "sources.hot.temprature; did you mean 'temperature'"),
        ({"sources.hot.s11.smoth": 3}, "sources.hot.s11.smoth; did you mean 'smooth'"),
        ({"sources.hot.loss": {"file": "x", "colums": 1}}, "loss.colums; did you mean 'columns'"),
        ({"sources.hot.s11": None}, "sources.hot.s11 is missing"),
        ({"sources.hot.role": "lode"}, "sources.hot.role must be 'load', 'cable' or"),
        ({"sources.hot.temperature": -3}, "temperature must be greater than 0 or a file's path"),
        ({"sources.hot.temperature": float("nan")}, "temperature must be a finite number"),
        ({"sources.hot.loss": 0.99}, "sources.hot: a loss needs its loss_temperature"),
        ({"sources.hot.spectrum": "hott.csv"}, "hott.csv: no such file; did you mean 'hot.csv'"),
        ({"sources.hot.spectrum": "."}, "but a folder"),
        ({"sources.hot.spectrum.t_load": 300}, "t_load and t_ns go together"),
        ({"band.min_mhz": 120}, "the band is empty"),
        ({"band.min_mhz": 120, "band.max_mhz": 130}, "ambient.csv does not cover the band"),
        ({"band.max_mhz": 150}, "ambient.csv does not cover the band"),
        ({"band.bin": 2.5}, "band.bin must be an integer"),
        ({"band.bin": 500}, "ambient.csv: a bin of 500 channels is wider than the 401"),
        ({"band.bin": 4, "band.channel_correlation": [-0.9]}, "negative variance"),
        ({"band.min_mhz.x": 1}, "band.min_mhz is a value, not a table"),
        ({"receiver": None}, "receiver.s11 is missing"),
    ],
)
def test_mistakes_are_named(run_file, overrides, message):
    with pytest.raises(InputError, match=message):
        read_run(run_file, overrides)


def test_too_many_sources_are_refused_before_any_file_is_read(run_file):
    source = {"spectrum": "absent", "s11": "absent", "temperature": 300}
    with pytest.raises(InputError, match="201 entries is over the limit of 200"):
        read_run(run_file, {"sources": {f"s{i}": source for i in range(201)}})


def test_a_folder_is_answered_with_its_run_file(run_file):
    with pytest.raises(InputError, match=r"but a folder; did you mean .*run\.toml\?"):
        read_run(run_file.parent)


def test_broken_toml_shows_the_line(run_file):
    run_file.write_text('[receiver]\ns11 = "C:\\data\\x.csv"\n')
    with pytest.raises(InputError, match=r"run.toml is not valid TOML.*line 2.*single quotes"):
        read_run(run_file)


def test_overrides(run_file):
    assert parse_override("model.c_terms=7") == ("model.c_terms", 7)
    assert parse_override("model.sky = joint") == ("model.sky", "joint")
    assert parse_override("a.b=2024-01-01") == ("a.b", "2024-01-01")
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_override("model.c_terms")
    changes = {"model.c_terms": np.int64(3), "priors.echo.delay": (1, 2), "sampler.chains": 3}
    run = read_run(run_file, changes | {'"sources".open.s11.smooth': "auto"}, seed=5)
    assert (run.settings.c_terms, run.settings.cables_seed, run.sampler.chains) == (3, 5, 3)
    assert run.priors == {"echo.delay": [1, 2]}
    assert json.loads(json.dumps(run.table)) == run.table
    assert run.observation["open"].s11_modes.shape[0] == FREQ.size
    assert run.observation["short"].s11_modes is None


def test_a_list_of_widths_is_the_prior_of_each_term(run_file):
    def log_prior(t_cos):
        overrides = {"model.c_terms": 2, "model.w_terms": 2, "priors.t_cos": t_cos}
        model = read_run(run_file, overrides).model()
        return model.linear_log_prior(np.array([1000.0, 0.0]), np.zeros(len(model.linear_names)))

    gain = log_prior({"mean": 0, "sd": [50, 5]}) - log_prior({"mean": 0, "sd": 50})
    assert gain == pytest.approx(np.log(10))


def test_files_are_parsed_once_and_again_only_if_changed(run_file, tmp_path, monkeypatch):
    opened, read_text = [], delimited.read_text
    monkeypatch.setattr(delimited, "read_text", lambda p: opened.append(p.name) or read_text(p))
    shared = {"sources.hot.s11": "ambient_s11.csv"}
    read_run(run_file, shared).observation["hot"].q[:] = 0
    run = read_run(run_file, shared | {"model.c_terms": 4})
    assert len(opened) == len(set(opened)) == 8
    assert np.all(run.observation["hot"].q > 0)
    assert set(run.input_hashes) == {"run.toml", *opened}
    path = write_csv(tmp_path / "hot.csv", "freq,q,variance", FREQ, 0.5, 1e-8)
    run = read_run(run_file, shared)
    assert np.all(run.observation["hot"].q == 0.5)
    assert run.input_hashes["hot.csv"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_grids_that_differ_by_rounding_are_one_grid(run_file, tmp_path):
    freq = np.linspace(50, 100, 385)
    written = [freq.round(3), freq.astype(np.float32), freq, freq.round(4)]
    for (name, temperature), grid in zip(lab.TEMPERATURES.items(), written, strict=True):
        q = lab.ratio(name, freq, temperature)
        write_csv(tmp_path / f"{name}.csv", "freq,q,variance", grid, q, 1e-8)
    lab.write_reflection(tmp_path, "open", freq.round(3), lab.reflection("open", freq))
    observation = read_run(run_file).observation
    assert all(np.array_equal(source.freq, freq) for source in observation.sources)
    np.testing.assert_array_equal(observation["open"].s11, lab.reflection("open", freq))


@pytest.mark.parametrize("name", ["open", "receiver"])
def test_reflections_are_checked_in_the_band_only(run_file, tmp_path, name):
    freq = np.arange(40, 110.1, 0.5)
    values = np.where((freq < 50) | (freq > 100), 7, lab.reflection(name, freq))
    lab.write_reflection(tmp_path, name, freq, values)
    part = read_run(run_file).observation[name]
    np.testing.assert_allclose(part.s11, lab.reflection(name, part.freq), atol=1e-7)
    lab.write_reflection(tmp_path, name, freq, np.where(freq == 70, 1.2, values))
    with pytest.raises(InputError, match=rf"{name}_s11.csv: \|Γ\| must be at most 1.* 70 MHz"):
        read_run(run_file)
    lab.write_reflection(tmp_path, name, np.linspace(50, 99, 200))
    with pytest.raises(InputError, match=f"{name}_s11.csv does not cover the band"):
        read_run(run_file)


@pytest.mark.parametrize("smooth", [None, "auto"])
@pytest.mark.parametrize("step", [2, 5, 8, 10, 12.5, 15.5, 16.5])
def test_a_coarsely_measured_cable_is_right_or_refused(run_file, tmp_path, step, smooth):
    lab.write_reflection(tmp_path, "open", np.arange(50, 100 + step, step))
    overrides = {"sources.open.s11.smooth": smooth}
    if step > 5:
        with pytest.raises(InputError, match=r"open_s11.csv is undersampled"):
            read_run(run_file, overrides)
    else:
        found = read_run(run_file, overrides).observation["open"].s11
        np.testing.assert_allclose(found, lab.reflection("open", FREQ), atol=1e-6)


def test_bad_spectra_name_the_file(run_file, tmp_path):
    write_csv(tmp_path / "hot.csv", "freq,q,variance", FREQ, 0.1, np.where(FREQ == 60, -1, 1))
    with pytest.raises(InputError, match=r"hot.csv: the variance must be positive.* 60 MHz"):
        read_run(run_file)
    write_csv(tmp_path / "hot.csv", "", FREQ, 350.0, 1.5)
    with pytest.raises(InputError, match=r"hot.csv seems to be in kelvin"):
        read_run(run_file)
    write_csv(tmp_path / "hot.csv", "freq,q,variance", FREQ, np.where(FREQ == 60, np.nan, 0.1), 1)
    with pytest.warns(InputWarning, match="1 channels in the band have no value"):
        assert np.sum(read_run(run_file).observation["hot"].variance == np.inf) == 1


def test_estimated_noise_gives_bins_their_true_variance(run_file, tmp_path):
    freq, sigma = np.linspace(50, 100, 4096), 1e-4
    q = lab.ratio("open", freq, 296) + sigma * lab.correlated_noise(np.random.default_rng(0), 4096)
    write_csv(tmp_path / "open.csv", "freq,q", freq, q)
    lab.write_reflection(tmp_path, "open")
    with pytest.warns(InputWarning, match=r"channels of open are correlated \(0.6.*band.bin = 16"):
        assert len(read_run(run_file).warnings) == 1
    for name in ("ambient", "hot", "short"):
        lab.write_spectrum(tmp_path, name, freq)
    variance = read_run(run_file, {"band.bin": 16}).observation["open"].variance
    expected = sigma**2 / 16 * (1 + 2 * (2 / 3 * 15 + 1 / 6 * 14) / 16)
    assert variance.mean() == pytest.approx(expected, rel=0.15)
    with pytest.warns(InputWarning, match="flatten its ripple"):
        read_run(run_file, {"model.convention": "paper", "band.bin": 128})


def test_a_cable_at_its_own_temperature(run_file, tmp_path):
    # A matched line that passes g: G = g (1 − |Γt|²)/(1 − g²|Γt|²), and the measured |Γ| = g|Γt|.
    gain = 0.95
    through = np.sqrt(gain) * np.exp(-1j * np.pi * FREQ * 0.061)
    rows = [
        f"{f} 0 0 {t.real} {t.imag} {t.real} {t.imag} 0 0"
        for f, t in zip(FREQ, through, strict=True)
    ]
    (tmp_path / "line.s2p").write_text("# MHz S RI R 50\n" + "\n".join(rows))
    (tmp_path / "log.csv").write_text("time,cable (°C)\n0,20\n1,21\n")
    keys = {"sources.open.cable": "line.s2p", "sources.open.loss_temperature": "log.csv"}
    source = read_run(run_file, keys).observation["open"]
    seen = abs(lab.reflection("open", FREQ)) ** 2
    np.testing.assert_allclose(source.loss, gain * (1 - seen / gain**2) / (1 - seen), rtol=1e-10)
    np.testing.assert_allclose(source.loss_temperature, 293.65)


@pytest.fixture
def sky_table(tmp_path):
    """A sky in kelvin whose flagged end channels lie outside the antenna's reflection."""
    weight = (FREQ > 52) & (FREQ < 98)
    temperature = np.where(weight, 1700 * (FREQ / 75) ** -2.5, np.nan)
    write_csv(tmp_path / "sky.csv", "freq,Tsky [K],weight", FREQ, temperature, weight)
    lab.write_reflection(tmp_path, "antenna", np.linspace(52, 98, 200))
    write_csv(tmp_path / "beam.csv", "", FREQ[::10], 1 + FREQ[::10] / 1e4)
    t_ns, t_load, *waves = lab.curves(FREQ)
    row = "freq {} s11lna 0.1 0.2 sca {} ofs {} tlnau {} tlnac {} tlnas {} wtcal 1 cal_data\n"
    rows = zip(FREQ, t_ns / 1000, 300 - t_load, *waves, strict=True)
    (tmp_path / "specal.txt").write_text("".join(row.format(*values) for values in rows))
    return {
        "spectrum": "sky.csv",
        "s11": "antenna_s11.csv",
        "calibrated_with": {"file": "specal.txt", "t_load": 300, "t_ns": 1000},
        "loss": 0.98,
        "loss_temperature": 290,
        "beam_correction": "beam.csv",
        "sigma_k": 0.02,
    }


def test_a_calibrated_sky_is_turned_back_into_q(run_file, sky_table, tmp_path):
    observation = read_run(run_file, {"sky": sky_table}).observation
    used = observation.sky.variance != np.inf
    freq = FREQ[used]

    def q(extra):
        antenna = 0.98 * (1 + freq / 1e4) * (1700 * (freq / 75) ** -2.5 + extra) + 0.02 * 290
        return lab.ratio("antenna", freq, antenna)

    assert np.array_equal(used, (FREQ > 52) & (FREQ < 98))
    np.testing.assert_allclose(observation.sky.q[used], q(0), rtol=1e-9)
    np.testing.assert_allclose(observation.sky.variance[used], (q(0.02) - q(0)) ** 2, rtol=1e-6)
    alone = read_sky(sky_table, (50, 100), observation.receiver, tmp_path)
    np.testing.assert_array_equal(alone.q, observation.sky.q)
    with pytest.raises(InputError, match=r"sky.csv seems to be in kelvin"):
        read_run(run_file, {"sky": sky_table, "sky.calibrated_with": None})


def test_a_sky_alone_is_in_kelvin_with_its_noise_estimated(run_file, tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.02, FREQ.size)
    write_csv(tmp_path / "sky.csv", "", FREQ, 1700 * (FREQ / 75) ** -2.5 + noise)
    sky = read_run(
        run_file, {"sources": None, "receiver": None, "sky.spectrum": "sky.csv"}
    ).observation.sky
    assert sky.temperature[200] == pytest.approx(1700 + noise[200])
    assert np.sqrt(sky.variance.mean()) == pytest.approx(noise.std(), rel=0.05)


def test_time_samples_are_kept_for_the_noise_checks(run_file, tmp_path):
    samples = 0.07 + np.random.default_rng(2).normal(0, 1e-3, (20, FREQ.size))
    np.savez(tmp_path / "hot.npz", freq=FREQ, q=samples)
    run = read_run(run_file, {"sources.hot.spectrum": "hot.npz", "band.max_mhz": 90})
    assert list(run.time_samples) == ["hot"]
    np.testing.assert_array_equal(run.time_samples["hot"][1], samples[:, FREQ <= 90])
