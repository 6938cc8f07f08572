from dataclasses import replace

import numpy as np
import pytest

from jaxcal import plot
from jaxcal.errors import InputError
from jaxcal.report import render
from tests.report import results
from tests.report.test_page import rows, sections

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def averaged(joint):
    return results.with_hypotheses(joint, ("none", "smooth", "ripple", results.HOSTILE[0]))


def test_the_residuals_with_no_signal_show_the_signal_on_the_same_scale(joint):
    result = results.in_kelvin(joint)
    result = replace(result, predicted_without_signal={"sky": result.foreground})
    sky, without, with_signal = plot.sky_residuals(result)
    np.testing.assert_array_equal(sky.lines[0].get_ydata(), result.observation.sky.temperature)
    left = [ax.lines[0].get_ydata() for ax in (without, with_signal)]
    np.testing.assert_allclose(left[0] - left[1], result.signal, atol=1e-9)
    assert without.get_ylim() == with_signal.get_ylim()
    assert without.get_title("left") == "Residuals with no signal"


def test_an_uncalibrated_sky_is_drawn_in_kelvin(joint):
    sky, left = (ax.lines[0].get_ydata() for ax in plot.sky_residuals(joint))
    np.testing.assert_allclose(sky - left, joint.foreground + joint.signal, atol=1e-6)


def test_each_hypothesis_has_its_probability_and_its_error(averaged, joint):
    bars, _, ripple, _ = plot.hypotheses(averaged)
    with_signal, without = (each.datavalues for each in bars.containers)
    assert (with_signal[2], without[2]) == pytest.approx((0.459, 0.278), abs=1e-3)
    assert [line.get_ydata().max() for line in ripple.lines[:2]] == pytest.approx([0.03, 0.1], 0.01)
    assert plot.sky_error(averaged).lines[0].get_ydata().max() == pytest.approx(0.03, rel=0.1)
    for draw in (plot.hypotheses, plot.sky_error):
        with pytest.raises(InputError, match="nothing to plot"):
            draw(joint)


def test_the_page_answers_first_and_keeps_the_hypotheses_parameters_apart(averaged):
    page = render(averaged)
    found = sections(page)
    assert list(found)[:6] == ["verdict", "signal", "caveats", "sky", "hypotheses", "calibration"]
    assert "averaged over 4 hypotheses" in found["verdict"] and found["sky"].count("<svg") == 3
    table = rows(found["hypotheses"])
    assert table[3] == ["ripple", "0.5 ± 0.1", "45.9%", "21.2 mK", "27.8%", "70.7 mK"]
    assert ["ripple", "no", "period [MHz]", "12.50", "12.30", "12.80"] in table
    assert "period" not in found["corner"] + found["parameters"] and "<script" not in page
    assert "describes the limit" in found["budget"] and "0.53 K deep" in found["budget"]


def test_a_notebook_shows_tables_in_which_text_stays_text(hostile):
    shown = results.with_hypotheses(hostile, ("none", *results.HOSTILE[:3]))._repr_html_()
    (centre,) = (row[1:] for row in rows(hostile._repr_html_()) if row[0] == "nu0 [MHz]")
    assert list(map(float, centre)) == pytest.approx([78, 77.9, 78.1], abs=0.011)
    observation = results.flagged(hostile, results.HOSTILE[3], slice(7)).observation._repr_html_()
    assert rows(observation)[4] == [results.HOSTILE[3], "cable", "50.1 to 99.9", "256", "7"]
    for text in (shown, observation):
        assert "&lt;script&gt;" in text and "<script" not in text and "<img" not in text
    assert "and 130 more skies" in results.days(hostile).observation._repr_html_()
