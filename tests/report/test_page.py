import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest

from jaxcal._display import to_precision
from jaxcal.data import Instrument
from jaxcal.inference import Detection, fit
from jaxcal.inference.analysis.verdict import judge
from jaxcal.inference.conclusions import DriftFinding
from jaxcal.inference.printing import parameter_lines
from jaxcal.io import read_run
from jaxcal.report import render
from jaxcal.report.verdict import verdict
from tests.report import results

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

ENDING = ["parameters", "diagnostics", "settings", "versions", "inputs"]


def sections(page):
    return dict(re.findall(r'<section id="(\w+)"(.*?)</section>', page, re.DOTALL))


def rows(section):
    cells = (re.findall(r"<t[hd].*?>(.*?)</t[hd]>", row) for row in section.split("<tr")[1:])
    return [[re.sub("<.*?>", "", cell) for cell in row] for row in cells]


def judged(result):
    return verdict(result, judge(result))


@pytest.fixture(scope="module")
def page(joint):
    return render(results.flagged(joint, "open", slice(10, 30)))


def test_a_joint_fit_has_every_section(page):
    figures = ["signal", "caveats", "sky", "calibration", "residuals", "held_out", "corner"]
    assert list(sections(page)) == ["verdict", *figures, "budget", *ENDING]
    assert [sections(page)[name].count("<svg") for name in figures] == [1, 0, 2, 5, 6, 0, 1]
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_tables_hold_the_results_numbers(page):
    found = sections(page)
    cable = rows(found["residuals"])[3]
    assert (*cable[:2], *cable[-2:]) == ("open", "cable", "236", "20")
    amplitude = rows(found["parameters"])[1]
    assert amplitude[0] == "A [K]"
    assert list(map(float, amplitude[1:])) == pytest.approx([0.5, 0.48, 0.52, 0.5], abs=0.002)
    assert ["model.c_terms", "6"] in rows(found["settings"])


def test_the_budgets_total_leaves_out_assumed_inputs(page):
    table = rows(sections(page)["budget"])
    assert table[1][:3] == ["antenna_simulator noise", "5.0", "0.50"]
    assert table[-2][:2] == ["Total in the fit", f"{np.sqrt(1 + 4 + 9 + 16 + 25):.1f}"]
    assert table[-1][:3] == ["antenna reflection, 1e-4 assumed", "300", "30"]
    assert "“antenna reflection, 1e-4”, would add 30 mK" in sections(page)["caveats"]


@pytest.mark.parametrize(
    ("kind", "expected", "caveat"),
    [
        (results.iterative, ["caveats", "calibration", "residuals", "held_out"], "point estimate"),
        (
            results.in_kelvin,
            ["signal", "caveats", "sky", "residuals", "corner"],
            "no calibration error",
        ),
        (
            results.without_signal,
            ["caveats", "sky", "calibration", "residuals", "held_out", "corner", "budget"],
            "ln Z = 1234",
        ),
    ],
)
def test_other_kinds_of_result_show_what_they_have(joint, kind, expected, caveat):
    found = sections(render(kind(joint)))
    assert list(found) == ["verdict", *expected, *ENDING]
    assert caveat in found["verdict"] + found["caveats"]


def test_a_real_fit_reports_the_known_cable_residuals(real_data):
    run = read_run(real_data / "edges-2015" / "calibration.toml")
    found = sections(render(fit(run.model(), method="iterative")))
    table = {row[0]: row for row in rows(found["residuals"])}
    rms = [float(table[name][3]) ** 0.5 for name in ("open", "short")]
    assert rms == pytest.approx([2.4, 2.8], abs=0.1)
    assert [table[name][2] for name in ("ambient", "open")] == ["consistent", "above the noise"]
    assert "does not fit 2 of the 4 spectra" in found["verdict"]


@pytest.mark.slow
def test_many_sources_channels_and_parameters_make_a_small_page():
    instrument = results.instrument_named([f"source {i}" for i in range(12)])
    instrument = instrument.replace_source("source 0", channels=32768)
    names = [f"ripple.z_{i}" for i in range(300)]
    result = results.joint(instrument, extra_names=names)
    result.posterior["ripple.z_250"][:] = result.posterior["A"]
    page = render(replace(result, coefficients={"open.z_0": {"q16": 1, "q50": 2, "q84": 3}}))
    assert len(page.encode()) < 1e6
    assert sections(page)["residuals"].count("<svg") == 13
    assert "6 of the 310" in page and "z_250" in sections(page)["corner"]
    assert "ripple.<wbr>z_299" in sections(page)["parameters"]
    assert rows(sections(page)["parameters"])[-1] == ["open.z_0", "2.0", "1.0", "3.0"]


def test_the_verdict_follows_the_residuals(joint):
    assert judged(joint).good and "not a detection" in " ".join(judged(joint).caveats)
    wrong = judged(
        replace(joint, predicted=joint.predicted | {"open": joint.predicted["open"] + 4e-5})
    )
    assert not wrong.good and "does not fit 1 of the 6" in wrong.headline
    assert "too high for open" in wrong.findings[0]
    loose = replace(joint, observation=joint.observation.replace("short", variance=np.ones(256)))
    assert not judged(loose).good and "too low for short" in judged(loose).findings[0]
    loud = judged(replace(joint, noise_factor={"sky": 19.0}))
    assert not loud.good and "does not fit 1 of the 6" in loud.headline
    assert "19.0 times that stated" in loud.findings[0]
    warned = judged(replace(joint, warnings=("R-hat is 1.3",)))
    assert not warned.good and "1 warning" in warned.headline


@pytest.mark.parametrize(
    ("model", "phrase"),
    [
        ({"cables": "simulated"}, "nothing about the real cables"),
        ({"cables": "inferred"}, "physical cause"),
        ({"sky": "isolated"}, "one fixed calibration"),
        ({"convention": "paper"}, "cannot choose"),
    ],
)
def test_the_verdict_states_the_limits_of_the_model(joint, model, phrase):
    assert phrase in " ".join(judged(replace(joint, settings={"model": model})).caveats)
    assert phrase not in " ".join(judged(joint).caveats)


def test_the_verdict_gives_a_limit_and_no_depth_when_nothing_is_found(joint):
    found, none = (
        judged(replace(joint, detection=Detection(odds, 0.1, 0.53, (0.48, 0.5, 0.52))))
        for odds in (3.5, 2.5)
    )
    assert "moderate evidence" in found.detection and "Signal (" in found.findings[1]
    assert "under 0.53 K" in none.detection and "Signal (" not in " ".join(none.findings)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1480.12345, 0.034, "1480.123"),
        (-1480.6, 250, "−1481"),
        (1.23456e-7, 2e-9, "1.235e−07"),
        (0.123456789, None, "0.123457"),
    ],
)
def test_numbers_stop_at_the_second_digit_of_their_error(value, error, text):
    assert to_precision(value, error) == text


def test_a_printed_parameter_has_its_unit_and_the_digits_of_its_shorter_side():
    skewed = {"q16": 0.0056, "q50": 0.147, "q84": 4.187}
    names = ("north.t_ns_0", "drift.waves.amplitude", "drift.thermal.amplitude")
    assert parameter_lines(dict.fromkeys(names, skewed)) == [
        "north.t_ns_0 = 0.15 K (68%: 0.01 to 4.19)",
        "drift.waves.amplitude = 0.15 K (68%: 0.01 to 4.19)",
        "drift.thermal.amplitude = 0.15 (68%: 0.01 to 4.19)",
    ]


def test_the_verdict_says_that_the_receiver_drifts(joint):
    drifting = replace(results.laboratory(joint), drift=DriftFinding(40.0, {"t_load": 2.0}))
    assert judged(drifting).findings[0].startswith("The receiver drifts")


def test_the_users_matplotlib_settings_neither_matter_nor_change():
    result = results.iterative(results.joint(replace(Instrument(), channels=16)))
    plain = render(result)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "svg.fonttype": "path"}):
        before = dict(matplotlib.rcParams)
        assert render(result) == plain
        assert dict(matplotlib.rcParams) == before


@pytest.mark.slow
def test_rendering_imports_nothing_slow():
    script = (
        "import sys; from tests.report import results; from jaxcal.report import render;"
        "render(results.in_kelvin(results.joint()));"
        "print([m for m in ('matplotlib.pyplot', 'pandas', 'scipy.stats') if m in sys.modules])"
    )
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_a_parameters_name_may_break_at_its_dots(joint):
    names = ("noise.level.<b>", *joint.posterior.names[1:])
    best = dict(zip(names, map(joint.best_fit.get, joint.posterior.names), strict=True))
    renamed = replace(joint, posterior=replace(joint.posterior, names=names), best_fit=best)
    assert "noise.<wbr>level.<wbr>&lt;b&gt;" in sections(render(renamed))["parameters"]
