import json
from dataclasses import replace

import pytest

from jaxcal.inference import Detection
from jaxcal.io.outputs.summary import summary_json
from tests.report import results

FOUND = Detection(12.0, 0.1, 0.53, (0.48, 0.5, 0.52))


@pytest.fixture(scope="module")
def plain():
    return replace(results.in_kelvin(results.joint()), detection=FOUND)


@pytest.fixture(scope="module")
def averaged(plain):
    return results.with_hypotheses(plain)


def test_the_averaged_answer_comes_before_each_hypothesis(averaged):
    lines = repr(averaged).splitlines()
    # ln[(1 + e⁻¹ + e + e⁻²) / (e⁻²⁴ + e⁻³ + √e + e⁻¹⁷)] = 0.91, and e is 45.9% of all eight.
    assert lines[0].startswith("No signal is detected (ln B = 0.9 ± 0.1")
    assert "“ripple” with a signal (45.9%)" in lines[1]
    assert "no error would give ln B = 24.0" in lines[2]
    assert lines[4].split() == "none 24.0 ± 0.1 16.9% 0 K <0.1% 0 K".split()  # noqa: SIM905
    assert lines[6].split() == "ripple 0.5 ± 0.1 45.9% 21.2 mK 27.8% 70.7 mK".split()  # noqa: SIM905
    assert "sky_errors." not in repr(averaged)


def test_only_a_detection_that_allowed_for_no_error_names_the_key(plain, averaged):
    assert "model.sky_errors" in plain.verdict()[1] and not plain.warnings
    assert "model.sky_errors" in repr(replace(plain, hypotheses=averaged.hypotheses[:2]))
    assert "model.sky_errors" not in repr(replace(averaged, detection=FOUND))
    assert "model.sky_errors" not in repr(replace(plain, detection=averaged.detection))


def test_a_limit_that_is_the_priors_is_not_offered_as_a_limit():
    text = str(Detection(0.0, 0.1, 0.19, (0.03, 0.1, 0.17), prior_limited=True))
    assert "0.19 K, is only the prior's" in text and "under" not in text


def test_hypotheses_of_a_fit_with_no_signal_have_no_bayes_factor(averaged):
    text = repr(replace(averaged, hypotheses=averaged.hypotheses[1::2], detection=None))
    assert "is “ripple” (27.8%)" in text and "ln B" not in text


def test_the_summary_holds_the_verdict_and_the_hypotheses(plain, averaged):
    summary = json.loads(summary_json(averaged))
    assert summary["verdict"] == repr(averaged).splitlines()[:3]
    assert summary["detection"]["prior_limited"] is False
    ripple = summary["hypotheses"][5]
    assert (ripple["name"], ripple["signal"], ripple["log_evidence"]) == ("ripple", False, 1234.5)
    assert ripple["probability"] == pytest.approx(0.278, abs=1e-3)
    assert ripple["error_rms_k"] == pytest.approx(0.1 / 2**0.5)
    assert json.loads(summary_json(plain))["hypotheses"] == []


def test_a_detection_names_a_hypothesis_under_which_it_would_be_lost(averaged):
    found = replace(averaged, detection=FOUND)
    assert "Under “ripple” alone, ln B would be 0.5" in found.verdict()[2]
    safe = replace(found, hypotheses=found.hypotheses[:2] + found.hypotheses[6:])
    assert len(safe.verdict()) == 2
