"""Made-up files in the forms that instrument builders keep, each with its known content."""

from pathlib import Path

import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CableFile
from jaxcal.formats.reflections.cables import read_two_port
from jaxcal.inference import fit
from jaxcal.io import read_reflection, read_run, read_spectrum

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")

READERS, TEAMS = (Path(__file__).parent / "cases" / name for name in ("readers", "teams"))
GAMMA = 0.03 * np.exp(-1j)
MORNING = {"start": "2024-03-01T08:00:00", "stop": "2024-03-01T10:00:00"}


def run(case, overrides=None):
    return read_run(TEAMS / case / "run.toml", overrides)


def hot(key, file, **options):
    """The sound instrument's hot load, with one of its files replaced."""
    given = {f"sources.hot.{key}": {"file": str(READERS / file), **options}}
    given |= {"sources.hot.loss_temperature": 295} if key == "cable" else {}
    return run("control", given).observation["hot"]


def logged(case, **options):
    return hot("temperature", f"{case}/log.csv", **options).temperature


def two_port(file):
    return read_two_port(CableFile(file=file), Files(READERS))


def test_a_log_whose_first_reading_is_empty():
    assert logged("refused-log-first-reading-empty") == pytest.approx(296)


def test_evening_readings_stay_out_of_a_morning():
    assert logged("silent-log-am-pm", **MORNING) == pytest.approx(296)


def test_a_sensors_power_on_value_is_left_out():
    with pytest.warns(InputWarning, match="such as 85 °C"):
        assert logged("silent-log-error-code") == pytest.approx(296, abs=1e-6)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("silent-log-channel-letter-c", "give `columns`"),
        ("silent-log-wrong-column", "give `columns`"),
        ("silent-log-in-ohms", "in ohms, not a temperature"),
    ],
)
def test_logs_that_are_refused(case, message):
    with pytest.raises(InputError, match=message):
        logged(case)


def test_the_keys_that_settle_a_log():
    assert logged("silent-log-channel-letter-c", columns=["Input C"]) == pytest.approx(399)
    assert logged("silent-log-wrong-column", columns=["Measured"], unit="C") == pytest.approx(399)


def test_a_snapshot_of_several_sensors():
    with pytest.raises(InputError, match="several sensors"):
        run("sensor_snapshot")
    source = run("sensor_snapshot", {"sources.hot.temperature.columns": [102]}).observation["hot"]
    assert source.temperature == pytest.approx(380)


def test_a_one_path_cable_is_named_as_such():
    with pytest.raises(InputError, match="S12 and S22 are all zero, as a one-path analyser"):
        hot("cable", "refused-cable-one-path/cable.s2p")


def test_s21_is_not_taken_for_the_product():
    loss = hot("cable", "silent-cable-s21-as-product/cable.csv").loss
    assert loss.mean() == pytest.approx(0.994, abs=2e-5)


def test_a_cable_in_db_and_degrees():
    assert run("cable_table_in_db").observation["r100"].loss.mean() == pytest.approx(
        0.92, abs=0.005
    )


def test_an_open_cable_passes_almost_nothing_without_a_warning():
    assert run("open_cable_gain").observation["open"].loss.max() < 0.1


def test_touchstone_2():
    np.testing.assert_allclose(
        abs(two_port("refused-touchstone-2/lower.ts").s12s21), 0.987**2, 1e-3
    )
    np.testing.assert_allclose(two_port("refused-touchstone-2/information.ts").s12s21, 0.12 * 0.21)


def test_wrapped_port_impedances():
    # The waves against 50 ohms are mixtures of those against 51 and 52.
    s, ratio = np.array([[0.1, 0.9], [0.9, 0.1]]), np.sqrt(np.array([51, 52]) / 50)
    plus, minus = np.diag(ratio + 1 / ratio), np.diag(ratio - 1 / ratio)
    expected = (minus + plus @ s) @ np.linalg.inv(plus + minus @ s)
    found = read_reflection(READERS / "refused-wrapped-port-impedance/a.s2p", port=1)
    np.testing.assert_allclose(found.s11, expected[0, 0], atol=1e-6)


def test_segments_that_meet():
    found = read_reflection(READERS / "refused-segmented-sweep/a.s1p")
    assert found.freq[:3].tolist() == [30, 40, 50]
    assert found.s11[1] == pytest.approx((0.0136079 + 0.0108707 - 0.0267362j - 0.0279612j) / 2)


def test_an_empty_hash_line_is_not_the_option_line():
    found = read_reflection(READERS / "silent-touchstone-bare-hash/a.s1p")
    assert (found.freq[0], found.s11[0]) == pytest.approx((50, GAMMA), abs=1e-6)


def test_phases_that_may_be_radians():
    path = READERS / "silent-phase-in-radians/a.csv"
    with pytest.warns(InputWarning, match="may be radians"):
        read_reflection(path)
    assert read_reflection(path, angle_unit="rad").s11[0] == pytest.approx(GAMMA)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("linmag.csv", {}, "magnitude saved without its phase"),
        ("s21.csv", {}, "a transmission, not a reflection"),
        ("spectrum.csv", {}, "not a reflection"),
        ("zeros.s2p", {"port": 1}, "port 1 was not measured"),
    ],
)
def test_not_any_two_columns_are_a_reflection(name, options, message):
    with pytest.raises((InputError, InputWarning), match=message):
        read_reflection(READERS / "silent-any-two-columns-as-reflection" / name, **options)


def test_the_smoothed_curve_is_tested_and_not_each_noisy_point():
    source = hot("s11", "refused-noisy-gamma-over-one/a.s1p", smooth="auto")
    assert np.median(abs(source.s11)) == pytest.approx(0.997, abs=1e-3)
    assert 0.999 < abs(run("gamma_just_over_one").observation["open"].s11).max() <= 1


@pytest.mark.parametrize("case", ["begin_db_s1p", "begin_end_touchstone"])
def test_sweeps_between_begin_and_end(case):
    found, plain = map(read_reflection, (TEAMS / case / "open.s1p", TEAMS / "_base/open_s11.csv"))
    np.testing.assert_allclose([found.freq, found.s11], [plain.freq, plain.s11], atol=1e-7)


def test_a_port_that_was_not_measured():
    with pytest.raises(InputError, match="use port = 2"):
        run("unmeasured_port")
    path = TEAMS / "unmeasured_port/rx.s2p"
    with pytest.raises(InputError, match="with port = 2"):
        read_reflection(path)
    np.testing.assert_allclose(abs(read_reflection(path, port=2).s11), 0.03)


@pytest.mark.parametrize(
    ("case", "options"),
    [("silent-flag-beside-weight", {}), ("silent-weights-names-flag", {"weights": "flag"})],
)
def test_the_one_bad_channel_is_flagged(case, options):
    spectrum = read_spectrum(READERS / case / "a.csv", **options)
    assert spectrum.values[~spectrum.used].tolist() == [1.01]


def test_a_frequency_named_nu():
    assert read_spectrum(READERS / "silent-frequency-named-nu/a.csv").freq.tolist() == [
        *range(50, 101, 5)
    ]


def test_powers_in_dbm():
    found = read_spectrum(READERS / "silent-powers-in-dbm/hot.csv")
    np.testing.assert_allclose(found.values, 0.1, atol=1e-4)


def test_raw_power_is_not_called_kelvin():
    with pytest.raises(InputError, match=r"raw power.*source = .*load = .*noise_source = "):
        run("raw_power_called_kelvin")


@pytest.mark.parametrize(
    ("case", "pattern", "options", "message"),
    [
        ("three_power_files", "{}.dat", {}, "for switch positions, write"),
        ("row_spectrum", "psd_{}.txt", {"first_mhz": 50}, "give first_mhz.* it is 50$"),
    ],
)
def test_a_file_for_each_switch_position(case, pattern, options, message):
    with pytest.raises(InputError, match=message):
        run(case)
    names = {"source": "source", "load": "load", "noise_source": "noise"}
    files = {key: TEAMS / case / pattern.format(name) for key, name in names.items()}
    spectrum = read_spectrum(files, **options)
    assert (spectrum.freq.size, spectrum.freq[0]) == (256, 50)
    source, load, noise = (
        np.loadtxt(path, delimiter=",") if options else np.loadtxt(path)[:, 1]
        for path in files.values()
    )
    np.testing.assert_allclose(spectrum.values, (source - load) / (noise - load))
    assert spectrum.values.mean().round(3) == -0.005


def test_one_spike_is_named_and_leaves_the_noise_alone():
    with pytest.warns(InputWarning, match="86.64 MHz"):
        variance = run("one_spike").observation["hot"].variance
    np.testing.assert_allclose(np.sqrt(variance), 1e-4, 0.15)


def test_a_sky_with_an_fm_band():
    with pytest.warns(InputWarning, match="interference"):
        variance = run("sky_with_fm").observation.sky.variance
    np.testing.assert_allclose(np.sqrt(variance), 1e-3, 0.15)
    sky = run("sky_with_fm", {"band.exclude_mhz": [[88, 97]], "sky.bin": 8}).observation.sky
    assert sky.freq.size == 256
    assert np.all(sky.variance[(sky.freq > 88.2) & (sky.freq < 96.8)] == np.inf)


@pytest.mark.parametrize("case", ["control", "temperature_against_frequency"])
def test_the_noise_source_is_recovered(case):
    read = run(case)
    source = read.observation["hot"]
    expected = 380 if case == "control" else 365 + source.freq / 5
    np.testing.assert_allclose(source.temperature, expected)
    result = fit(read.model(), method="iterative")
    np.testing.assert_allclose(result.calibration.curves(source.freq).t_ns, 1000, atol=1)
    np.testing.assert_allclose(list(result.chi2_per_bin.values()), 1, atol=0.3)


def test_a_held_out_source_is_off_its_thermometer_by_a_pure_offset():
    figures = fit(run("validation_offset").model(), method="iterative").held_out["r100"]
    assert figures.offset_k == pytest.approx(3.0, abs=0.05)
    assert figures.rms_k == pytest.approx(0.11, abs=0.01)


@pytest.mark.slow
def test_a_receiver_that_was_never_measured():
    with pytest.raises(InputError, match=r'receiver\.s11.*write s11 = "inferred"'):
        run("no_receiver")
    result = fit(run("no_receiver", {"receiver.s11": "inferred"}).model(), method="laplace")
    true = read_reflection(TEAMS / "_base/rx.csv")
    np.testing.assert_allclose(result.observation.receiver.s11_at(true.freq), true.s11, atol=0.01)
    np.testing.assert_allclose(list(result.chi2_per_bin.values()), 1, atol=0.3)
