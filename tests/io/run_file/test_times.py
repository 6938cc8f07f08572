from datetime import UTC, datetime, timedelta, timezone

import h5py
import numpy as np
import pytest

from jaxcal.data import CalibratedSky, Source, bin_measurement
from jaxcal.errors import InputError
from jaxcal.io import read_run, read_spectrum
from jaxcal.io.outputs.stored_observation import read_observation, write_observation
from tests.io.laboratory import FREQ, TEMPERATURES, write_laboratory

NOON = datetime(2026, 3, 1, 12)
UNIX = 1772366400.0
TIMES = UNIX + 60.0 * np.arange(4)
Q = 1 + 1e-3 * np.random.default_rng(0).normal(size=(4, 16))
CHANNELS = np.linspace(50, 100, 16)


@pytest.mark.parametrize(
    "time, span",
    [
        (NOON, (0, 0)),
        (UNIX + 5, (5, 5)),
        (NOON.replace(tzinfo=timezone(timedelta(hours=-1))), (3600, 3600)),
        ((NOON.replace(tzinfo=UTC), UNIX + 9), (0, 9)),
        (np.datetime64("2026-03-01T12:00:07"), (7, 7)),
    ],
)
def test_a_time_is_kept_as_unix_seconds_through_binning(time, span):
    source = Source("a", "load", FREQ, 0.1, 1e-8, 0.0, 300.0, time=time, receiver_temperature=301)
    binned = bin_measurement(source, 4)
    assert binned.time.tolist() == [UNIX + end for end in span]
    assert binned.receiver_temperature == 301


@pytest.mark.parametrize("time", ["soon", (2.0, 1.0), (1.0, 2.0, 3.0), np.nan])
def test_an_impossible_time_is_refused(time):
    with pytest.raises(InputError, match="sky: time must"):
        CalibratedSky(FREQ, 1000.0, 1.0, time=time)


@pytest.mark.parametrize(
    "arrays",
    [
        {"time": TIMES},
        {"time": TIMES * 1e3, "time_unit": "ms"},
        {"mjd": 61100.5 + np.arange(4) / 1440},
        {"time": 2461101.0 + np.arange(4) / 1440, "time_unit": "JD"},
        {"time": np.arange(4) + 720, "time_unit": "minutes since 2026-03-01"},
        {"time": TIMES.astype("datetime64[s]")},
        {"time": TIMES.astype("datetime64[s]").astype(str)},
    ],
)
def test_arrays_of_times_obey_their_units(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", freq=CHANNELS, q=Q, **arrays)
    np.testing.assert_allclose(read_spectrum(tmp_path / "a.npz").times, TIMES, rtol=0, atol=1e-3)


def test_hdf5_files_are_joined_with_their_times(tmp_path):
    for index in range(2):
        with h5py.File(tmp_path / f"{index}.h5", "w") as file:
            file["freq"] = CHANNELS
            file["q"] = Q[2 * index :][:2]
            file["time"] = [f"2026-03-01T12:0{2 * index + i}:00" for i in range(2)]
    assert read_spectrum([tmp_path / "0.h5", tmp_path / "1.h5"]).times.tolist() == TIMES.tolist()


@pytest.mark.parametrize("stamp", ["2026-03-01 12:0{i}:00", "{unix:.0f}"])
def test_text_keeps_its_times(tmp_path, stamp):
    stamps = [stamp.format(i=i, unix=unix) for i, unix in enumerate(TIMES)]
    rows = [f"{t},{f},{x}" for t, q in zip(stamps, Q) for f, x in zip(CHANNELS, q)]  # noqa: B905
    (tmp_path / "long.csv").write_text("\n".join(["time,freq_mhz,q", *rows]))
    rows = [",".join([t, *map(str, q)]) for t, q in zip(stamps, Q, strict=True)]
    (tmp_path / "wide.csv").write_text("\n".join([",".join(["time", *map(str, CHANNELS)]), *rows]))
    for name in ("long.csv", "wide.csv"):
        assert read_spectrum(tmp_path / name).times.tolist() == TIMES.tolist()
    rows = [f"{f},{x}" for f, x in zip(CHANNELS, Q[0], strict=True)]
    (tmp_path / "one.csv").write_text("\n".join([f"# Timestamp: {stamps[1]}", "freq,q", *rows]))
    assert read_spectrum(tmp_path / "one.csv").time.tolist() == [UNIX + 60] * 2


def test_real_files_keep_their_times(real_data):
    cycles = read_spectrum(real_data / "formats/three_cycles.acq").times
    assert cycles[:2].tolist() == [
        datetime(2023, 3, 11, 12, 43, s, 0, UTC).timestamp() for s in (6, 30)
    ]
    days = read_spectrum(real_data / "edges-2015/daily_spectra.txt").times
    assert days.size == 138
    assert days[0] == datetime(2016, 9, 6, 22, 9, 16, 0, UTC).timestamp()
    leda = read_run(real_data / "leda-255a/drift.toml", {"model.drift": None}).observation
    assert leda["hot_again"].time[1] - leda["cold"].time[0] == 27 * 60 + 17


@pytest.fixture
def timed(tmp_path):
    """A receiver that warms by 1 K an hour, logged in Celsius in a zone two hours east."""
    rows = [
        f"2026-03-01 {14 + m // 60}:{m % 60:02}:00+02:00,{20 + m / 60}" for m in range(0, 300, 5)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,temperature (C)", *rows]))
    keys = {
        f"sources.{name}.time": NOON + timedelta(hours=i) for i, name in enumerate(TEMPERATURES)
    }
    return write_laboratory(tmp_path), keys | {"receiver.temperature": "log.csv"}


def test_the_log_is_averaged_over_each_spectrums_time_and_stored(timed, tmp_path):
    run, keys = timed
    keys["sources.hot.time"] = [NOON, NOON + timedelta(hours=3)]
    with h5py.File(tmp_path / "stored.h5", "w") as file:
        write_observation(file, read_run(run, keys).observation)
        sources = read_observation(file, 2).sources
    assert sources[1].time.tolist() == [UNIX, UNIX + 3 * 3600]
    kelvin = [source.receiver_temperature for source in sources]
    np.testing.assert_allclose(kelvin, 293.15 + np.array([0, 1.5, 2, 3]))


@pytest.mark.parametrize(
    "time, message",
    [
        (None, "'hot'.*has no time"),
        (NOON + timedelta(hours=8), "no reading near 2026-03-01T20:00:00Z"),
        ("last night", "sources.hot.time.*last night"),
    ],
)
def test_a_time_that_cannot_be_used_is_named(timed, time, message):
    run, keys = timed
    del keys["sources.hot.time"]
    with pytest.raises(InputError, match=message):
        read_run(run, keys | ({"sources.hot.time": time} if time else {}))


def test_a_spectrum_excludes_its_own_channels(tmp_path):
    keys = {"sources.hot.exclude_mhz": [[60, 70]], "band.exclude_mhz": [[90, 100]]}
    observation = read_run(write_laboratory(tmp_path), keys).observation
    np.testing.assert_array_equal(np.isinf(observation["open"].variance), FREQ >= 90)
    own = (FREQ >= 60) & (FREQ <= 70)
    np.testing.assert_array_equal(np.isinf(observation["hot"].variance), own | (FREQ >= 90))
