import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.inference import fit
from jaxcal.io import read_run
from jaxcal.model import iterative_solution
from tests.analysers import behind_line, error_box, seen_through, standards
from tests.io import laboratory as lab
from tests.io.laboratory import FREQ, write_csv

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")
KIT = {"load_ohm": 50.4, "delay_ps": [30, 33, 38], "loss_gohm_s": [2.2, 2.4, 2.3]}
S11 = {name: f"sources.{name}.s11" for name in lab.TEMPERATURES} | {"receiver": "receiver.s11"}


@pytest.fixture
def read(tmp_path):
    """Reads the laboratory from raw sweeps, with some keys changed."""
    path = lab.write_laboratory(tmp_path)
    devices = dict(zip("OSL", standards(FREQ, **KIT), strict=True))
    for name, gamma in (devices | {name: lab.reflection(name, FREQ) for name in S11}).items():
        lab.write_reflection(tmp_path, name, values=seen_through(error_box(FREQ), gamma))
    analyser = {"kit": "ours", "open": "O_s11.csv", "short": "S_s11.csv", "load": "L_s11.csv"}
    keys = {"kits.ours": KIT, "analyser.vna": analyser}
    keys |= {f"{key}.analyser": "vna" for key in S11.values()}
    return lambda changes=(): read_run(path, keys | dict(changes))


@pytest.mark.parametrize("changes", [{}, {"analyser.vna.load.smooth": "auto"}])
def test_raw_sweeps_give_back_the_curves(read, changes):
    found = iterative_solution(read(changes).observation, 2, 2).curves(FREQ)
    np.testing.assert_allclose(found, lab.curves(FREQ), atol=1e-4)


def test_a_changed_kit_is_not_served_from_memory(read):
    before, after = (read({"kits.ours.load_ohm": ohms}).observation for ohms in (50.4, 50.5))
    moved = after["ambient"].s11 - before["ambient"].s11
    np.testing.assert_allclose(abs(moved), 1e-3, rtol=0.02)


def test_a_data_sheets_capacitance_and_inductance(read, tmp_path):
    hertz = 1e6 * FREQ
    ohms = {
        "O": 1 / (2j * np.pi * hertz * (62e-15 - 2500e-27 * hertz)),
        "S": 2j * np.pi * hertz * 90e-12,
        "L": 50 + 0 * hertz,
    }
    for name, impedance in ohms.items():
        gamma = (impedance - 50) / (impedance + 50)
        lab.write_reflection(tmp_path, name, values=seen_through(error_box(FREQ), gamma))
    run = read({"kits.ours": {"capacitance": [62e-15, -2500e-27], "inductance": 90e-12}})
    np.testing.assert_allclose(run.observation["open"].s11, lab.reflection("open", FREQ), atol=1e-9)


def test_through_files_and_lines(read, tmp_path):
    s21, hot = 0.9 * np.exp(-0.01j * FREQ), lab.reflection("hot", FREQ)
    write_csv(tmp_path / "pad.csv", "freq_mhz,s21_real,s21_imag", FREQ, s21.real, s21.imag)
    (tmp_path / "joint.s2p").write_text(
        "# MHz S RI R 50\n" + "".join(f"{f} 0.1 0 0.8 0 0.7 0 0 0.2\n" for f in range(40, 120, 9))
    )
    coax = {"length_m": 0.3, "velocity_factor": 0.7, "impedance": 52}
    for through, expected in [
        (["pad.csv", "joint.s2p"], seen_through((0.1, 0.56, 0.2j), s21**2 * hot)),
        ({"file": "joint.s2p", "port": 2}, seen_through((0.2j, 0.56, 0.1), hot)),
        ([{"file": "pad.csv", "inverse": True}], hot / s21**2),
        ([{"line": "coax"}], behind_line(FREQ, hot, 0.3 / 0.7 / 299792458, 0, 52)),
    ]:
        lines = {"lines.coax": coax} if "coax" in str(through) else {}
        run = read({"sources.hot.s11.through": through} | lines)
        np.testing.assert_allclose(run.observation["hot"].s11, expected, atol=1e-12)


def test_several_sweeps_are_averaged_and_their_scatter_is_an_error(read, tmp_path):
    hot = lab.reflection("hot", FREQ)
    for name, error in (("a", 1e-4), ("b", -1e-4)):
        lab.write_reflection(tmp_path, name, values=seen_through(error_box(FREQ), hot + error))
    scatter = {"kind": "reflection_covariance", "source": "hot"}
    run = read({"sources.hot.s11.file": ["a_s11.csv", "b_s11.csv"], "systematics.drift": scatter})
    np.testing.assert_allclose(run.observation["hot"].s11, hot, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(run.observation["hot"].s11_modes, axis=1), 1e-4)
    run.systematics[0].check(run.observation)


def test_a_kits_error_acts_on_all_that_it_corrects(read):
    table = {"kind": "kit", "kit": "ours", "load_ohm": 0.01, "delay_ps": [1, 2, 0]}
    run = read({"systematics.kit": table})
    (error,) = run.systematics
    assert set(error.sources) == set(S11)
    moved = error.change_inputs(run.observation, {"load_ohm": 50.1, "delay_ps.short": 20.0})
    other = read({"kits.ours.load_ohm": 50.1, "kits.ours.delay_ps": [30, 20, 38]}).observation
    for name in S11:
        np.testing.assert_allclose(moved[name].s11, other[name].s11, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver.s11.analyser": "vma"}, r"no \[analyser.vma\]; did you mean 'vna'"),
        ({"receiver.s11.analyser": ["vna", "vna"]}, "lists a name twice"),
        ({"analyser.vna.kit": "our"}, r"analyser.vna.kit: there is no \[kits.our\]"),
        ({"analyser.vna.open.analyser": "vna"}, "its own standards"),
        ({"analyser.vna.load": None}, "analyser.vna.load is missing"),
        ({"analyser.vna.load": "O_s11.csv"}, "analyser.vna: the open and the load are identical"),
        ({"kits.ours.delay_ps": [1, 2]}, "kits.ours.delay_ps: list three"),
        ({"kits.ours.loss_gohm_s": [2.3e9] * 3}, "kits.ours.loss_gohm_s .* large .* gigaohms"),
        ({"kits.ours.loss_gohm_s": [2200, 2360, 0]}, "kits.ours.loss_gohm_s .* too large"),
        ({"kits.ours.delay_ps": [3e-11, 3e-11, 0]}, "kits.ours.delay_ps .* small .* picoseconds"),
        ({"kits.ours.load_ohm": 0.05}, "kits.ours.load_ohm .* too small"),
        ({"kits.ours.capacitance": 49.4}, "kits.ours.capacitance has 49.4.* 1e-15 F,"),
        ({"kits.ours.inductance": [2e-12, -108e-12]}, "kits.ours.inductance .* 1e-24 H/Hz,"),
        ({"kits.ours.base": "85052D"}, "kits.ours.base must be 'ideal' or '85033E'"),
        ({"receiver.s11.through": [{"line": "x"}]}, r"no \[lines.x\]"),
        ({"receiver.s11.through": [{"inverse": True}]}, "a two-port is a file"),
        ({"receiver.s11.through": [{"lin": "x"}]}, "did you mean 'line'"),
        ({"systematics.k": {"kind": "kit", "load_ohm": 1}}, "systematics.k.kit is missing"),
        ({"systematics.k": {"kind": "kit", "kit": "ours"}}, "at least one"),
        ({"systematics.k": {"kind": "kit", "kit": "ours", "load_ohm": -1}}, "one positive number"),
        ({"systematics.k": {"kind": "kit", "kit": "ours", "delay": 1}}, "did you mean 'delay_ps'"),
    ],
)
def test_mistakes_are_named(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver.s11.analyser": None}, "'receiver'.*looks uncorrected.*beside the standards"),
        ({"sources.open.s11.analyser": None}, "'open'.*looks uncorrected.*ripples"),
        ({"kits.ours.delay_ps": [0.03, 0.033, 0.038]}, "delay_ps .* nanoseconds"),
        ({"analyser.vna.kit": None}, "kits.ours has no effect: no analyser in use"),
    ],
)
def test_what_looks_uncorrected_is_doubted(read, changes, message):
    with pytest.warns(InputWarning, match=message):
        assert len(read(changes).warnings) == 1


def test_an_empty_list_says_that_a_reflection_is_corrected(read):
    assert not read({"receiver.s11.analyser": []}).warnings


@pytest.mark.parametrize("name", ["edges-2015", "edges3-2022"])
def test_real_sweeps_match_the_reference_values(real_data, name):
    table = np.genfromtxt(real_data / name / "sweeps/expected.txt", names=True)
    columns = {"receiver": "lna"} | ({"ambient": "amb", "hot_load": "hot"} if "3" in name else {})
    sweeps = read_run(real_data / name / "raw.toml").corrections.sweeps
    assert len(sweeps) == 5
    for part, sweep in sweeps.items():
        column = columns.get(part, part)
        expected = table[f"{column}_real"] + 1j * table[f"{column}_imag"]
        np.testing.assert_allclose(sweep.s11, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["edges-2015", "edges3-2022"])
def test_real_sweeps_left_raw_or_swapped_are_noticed(real_data, name):
    path = real_data / name / "raw.toml"
    raw = {f"{key}.analyser": None for key in ("receiver.s11", "sources.open.s11")}
    raw |= {f"sources.{part}.s11.analyser": None for part in ("ambient", "hot_load", "short")}
    with pytest.warns(InputWarning, match="looks uncorrected"):
        assert len(read_run(path, raw | {"analyser": None, "kits": None}).warnings) == 2
    for analyser, keys in read_run(path).table["analyser"].items():
        swapped = keys | {"open": keys["short"], "short": keys["open"]}
        with pytest.raises(InputError, match=f"{analyser}: the open and the short look swapped"):
            read_run(path, {f"analyser.{analyser}": swapped})


@pytest.mark.slow
def test_edges3_from_raw_sweeps_gives_its_usual_calibration(real_data):
    folder, freq = real_data / "edges3-2022", np.linspace(50, 190, 57)
    usual, raw = (
        fit(read_run(folder / name).model(), "laplace") for name in ("calibration.toml", "raw.toml")
    )
    apart = np.subtract(raw.calibration.curves(freq), usual.calibration.curves(freq))
    assert np.max(abs(apart) / np.std(usual.calibration_draws.curves(freq), axis=1)) < 0.1
