"""The seasons here are written from the equations, and not with jaxcal's simulation."""

import json
import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from jaxcal.data import (
    Instrument,
    SeasonSpec,
    antenna_temperature,
    elevation_deg,
    local_sidereal_time,
    made_up_scan,
    simulate,
    simulate_season,
)
from jaxcal.data.season.record import REASONS
from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_run, read_spectrum, write_simulation
from jaxcal.io.outputs.summary import summary_json
from jaxcal.physics import decalibrate
from jaxcal.report import render, render_inputs
from tests.io import laboratory as lab
from tests.io.results import made_up_result

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
FREQ = lab.FREQ[::4]
START = 1772337600.0  # 2026-03-01 04:00 UTC, just before local noon
TIME = START + 900 + 300.0 * np.arange(5 * 288 - 3)
LST = local_sidereal_time(TIME, 116.6)
SITE = {"site.longitude_deg": 116.6}
BY_LST = SITE | {"sky.groups": {"lst_hours": 2}}
SIGMA = 2e-4 * (FREQ / 75) ** -2


def turning_sky(seed=0):
    """q and its noise, under a Galaxy, a rippled beam and an ionosphere that changes daily."""
    rng = np.random.default_rng(seed)
    galaxy = np.exp(2 * (np.cos((LST - 17.8) * np.pi / 12) - 1))[:, None]
    absorption = rng.normal(0.01, 0.005, 6)[((TIME - START) // 86400).astype(int), None]
    beam = 1 + 1e-3 * galaxy * np.sin(FREQ / 3 + LST[:, None] * np.pi / 12)
    kelvin = (1500 + 3000 * galaxy) * (FREQ / 75) ** (0.1 * galaxy - 2.55) * beam
    q = lab.ratio("antenna", FREQ, kelvin * (1 - absorption * (FREQ / 75) ** -2))
    return q, SIGMA * rng.normal(size=q.shape)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcal.formats.arrays.array_pieces.PIECE_VALUES", 200 * FREQ.size)
    lab.write_reflection(tmp_path, "antenna")
    run = lab.write_laboratory(tmp_path)

    def read(keys, time=TIME, **arrays):
        arrays |= {} if time is None else {"time": time}
        parts = {name: np.array_split(array, 3) for name, array in arrays.items()}
        for i in range(3):
            np.savez(tmp_path / f"day{i}.npz", freq=FREQ, **{k: v[i] for k, v in parts.items()})
        return read_run(run, {"sky": {"spectrum": "day*.npz", "s11": "antenna_s11.csv"}} | keys)

    return read


def test_cuts_and_groups_count_every_sample(read):
    keys = {"site.latitude_deg": -26.7, "sky.sun_below_deg": -5, "sky.moon_below_deg": 30}
    keys |= {"sky.start": datetime(2026, 3, 2), "sky.stop": "2026-03-06T07:00:00+08:00"}
    q = sum(turning_sky())
    run = read(BY_LST | keys, q=q)
    outside = (TIME < START + 20 * 3600) | (TIME > START + 115 * 3600)
    sun = (elevation_deg("sun", TIME, -26.7, 116.6) >= -5) & ~outside
    moon = (elevation_deg("moon", TIME, -26.7, 116.6) >= 30) & ~outside & ~sun
    used = ~(outside | sun | moon)
    bins = np.unique(LST[used] // 2).astype(int)
    assert 2 < bins.size < 12 and list(run.observation.skies) == [f"sky.{i}" for i in bins]
    for (name, sky), number in zip(run.observation.skies.items(), bins, strict=True):
        inside = number == LST // 2
        own = inside & used
        counts = {"time": outside, "sun": sun, "moon": moon}
        assert run.season.skies[name] == {
            "samples": own.sum(),
            "dropped": {k: np.sum(v & inside) for k, v in counts.items() if np.any(v & inside)},
            "lst_hours": pytest.approx([LST[own].min(), LST[own].max()]),
        }
        np.testing.assert_allclose(sky.q, q[own].mean(axis=0), rtol=1e-12)
        assert sky.time.tolist() == [TIME[own].min(), TIME[own].max()]


def test_a_day_runs_from_local_noon(read):
    skies = read(SITE | {"sky.groups": "day"}, q=sum(turning_sky())).season.skies
    assert [sky["samples"] for sky in skies.values()] == [288] * 4 + [285]


@pytest.mark.parametrize(
    "groups, number",
    [(None, 0 * LST), ({"lst_hours": 2}, LST // 2), (3, np.arange(LST.size) // 479)],
)
def test_the_turning_sky_is_not_noise_and_leaves_no_steps_at_flags(read, groups, number):
    exact, noise = turning_sky()
    flags = np.random.default_rng(1).uniform(size=exact.shape) < 0.05
    flags[np.ix_(LST % 2 < 0.7, FREQ > 88)] = True
    keys = SITE | ({} if groups is None else {"sky.groups": groups})
    run = read(keys, q=np.where(flags, 99.0, exact + noise), flags=flags)
    pulls = []
    ratios = []
    for index, sky in enumerate(run.observation.skies.values()):
        own = number == index
        true_variance = SIGMA**2 / (~flags[own]).sum(axis=0)
        pulls.append((sky.q - exact[own].mean(axis=0)) / true_variance**0.5)
        ratios.append(sky.variance / true_variance)
    assert np.mean(ratios) == pytest.approx(1, abs=0.06)
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.2)
    assert np.abs(pulls).max() < 4.5


@pytest.mark.parametrize("seed", range(3))
def test_bad_cycles_are_dropped_for_their_reason_and_no_others(read, seed):
    exact, noise = turning_sky(seed)
    q = exact + noise
    rows = np.random.default_rng(seed).permutation(TIME.size)
    dead, power, spike, ripple = rows[:80].reshape(4, 20)
    q[dead[:10]] = 0
    q[dead[10:]] = -0.25 + noise[dead[10:]]
    q[power] *= np.repeat([0.8, 1.25], 10)[:, None]
    q[spike, rows[:20] % FREQ.size] += 40 * SIGMA[rows[:20] % FREQ.size]
    q[ripple] += 5 * SIGMA * np.sin(FREQ)
    with pytest.warns(InputWarning, match="80 of 1437 time samples are bad cycles"):
        run = read(BY_LST, q=q)
    found = np.array([*REASONS, "used"])[run.season.logs["sky"].reason]
    assert set(found[dead]) == {"dead"} and set(found[power]) == {"power"}
    assert set(found[spike]) == set(found[ripple]) == {"poor_fit"}
    with pytest.warns(InputWarning, match=r"\(20 dead\)"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*interference")
        read(BY_LST | {"sky.outlier_sigma": "none"}, q=q)


def test_a_short_cycle_that_states_its_weight_is_no_outlier(read):
    exact, noise = turning_sky()
    weights = np.where(np.arange(TIME.size) % 30, 1.0, 0.05)[:, None] + 0 * exact
    run = read(BY_LST, q=exact + noise / weights**0.5, weights=weights)
    assert sum(sky["samples"] for sky in run.season.skies.values()) == TIME.size


def test_a_night_with_a_ripple_is_not_learnt_as_the_sky(read):
    q = sum(turning_sky())
    q[288:576] += 5 * SIGMA * np.sin(FREQ)
    with pytest.warns(InputWarning, match="poorly fitted"):
        dropped = read(BY_LST, q=q).season.logs["sky"].reason >= 0
    assert dropped[288:576].mean() > 0.95 and dropped.sum() == dropped[288:576].sum()


def test_a_dead_switch_position_is_not_averaged_into_any_spectrum(tmp_path):
    rng = np.random.default_rng(0)
    powers = np.array([5, 4, 14])[:, None, None] * rng.normal(1, 1e-4, (3, 30, FREQ.size))
    powers[0, 3] = powers[1, 7] = 0
    powers[0, 11] = 2**15
    powers[2, 12] = powers[1, 13]
    np.savez(tmp_path / "a.npz", freq=FREQ, **dict(zip(("p0", "p1", "p2"), powers, strict=True)))
    with pytest.warns(InputWarning, match="4 of 30 time samples are dead.*sample 3"):
        np.testing.assert_allclose(read_spectrum(tmp_path / "a.npz").values, 0.1, atol=1e-4)


def test_a_dead_sky_is_left_out_and_a_noiseless_one_is_refused(read):
    exact, noise = turning_sky()
    q = (exact + noise)[:6]
    q[2] = 0
    with (
        pytest.warns(InputWarning, match="bad cycles"),
        pytest.warns(InputWarning, match=r"sky\.2"),
    ):
        assert "sky.2" not in read({"sky.groups": "each"}, None, q=q).observation.skies
    smooth = np.tile(2 * (FREQ / 75) ** -2.5, (6, 1))
    for keys in ({"sky.groups": "each"}, {}):
        with pytest.raises(InputError, match=r"no noise to estimate.*sigma_q"):
            read(keys, None, q=smooth)


@pytest.mark.parametrize(
    "keys, time, message",
    [
        (
            {"sky.start": datetime(2026, 3, 2)},
            None,
            "start needs the time of each sample.*no times",
        ),
        ({"sky.groups": "day"}, TIME - START, "times cannot be read as dates"),
        ({"sky.groups": {"lst_hours": 2}}, TIME, "longitude_deg is missing"),
        ({"sky.sun_below_deg": 0} | SITE, TIME, "needs site.latitude_deg"),
        ({"sky.start": datetime(2027, 1, 1)}, TIME, r"leave none.*1437 outside.*from 2026-03-01"),
        ({"sky.stop": "dawn"}, TIME, r"sky\.stop.*'dawn'"),
        ({"sky.spectrum": "night*.npz"}, TIME, "no file matches"),
    ],
)
def test_what_cannot_be_sorted_is_refused_with_its_cause(read, keys, time, message):
    with pytest.raises(InputError, match=message):
        read(keys, time, q=sum(turning_sky()))


@pytest.mark.slow
def test_a_simulated_season_is_seen_through_its_own_lsts_and_epoch(tmp_path):
    scan = made_up_scan()
    instrument = Instrument(drift_scan=replace(scan, true_map=None))
    season = SeasonSpec(days=3, cycle_seconds=600)
    simulation = simulate(instrument)
    path = write_simulation(simulation, tmp_path, season=season)
    with pytest.warns(InputWarning, match="bad cycles"):
        run = read_run(path)
    fault = np.concatenate([day.fault for day in simulate_season(instrument, season)])
    reason = np.array([*REASONS, ""])[run.season.logs["sky"].reason]
    assert np.all((reason == fault) | (reason == "sun")) and set(reason) > {"", "sun"}
    foreground = run.settings.foreground
    for name, sky in run.observation.skies.items():
        kelvin = antenna_temperature(foreground.views[name], foreground.sky_map, sky.freq)
        kelvin = sky.loss * (kelvin + simulation.signal(sky.freq)) + (1 - sky.loss) * 296
        receiver = run.observation.receiver.s11_at(sky.freq)
        q = decalibrate(kelvin, simulation.curves(sky.freq), sky.s11, receiver)
        assert np.mean((sky.q - q) ** 2 / sky.variance) < 2
    result = replace(made_up_result(), season=run.season)
    legend = f">sun: {np.sum(reason == 'sun')}<"
    assert legend in render_inputs(run, dict.fromkeys(run.observation.spectra, ()), [])
    assert legend in render(result)


def test_the_summary_lists_the_skies():
    skies = json.loads(summary_json(made_up_result()))["skies"]
    assert skies == {"sky": {"samples": 2, "dropped": {"sun": 1}, "lst_hours": [23.5, 0.5]}}
