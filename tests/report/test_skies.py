from dataclasses import replace

import numpy as np
import pytest

from jaxcal import CalibratedSky, Observation, plot
from jaxcal.errors import InputError
from jaxcal.inference import Detection
from jaxcal.report import render
from tests.report import results
from tests.report.test_page import rows, sections

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def days(joint):
    return results.days(joint)


def image(ax):
    return ax.collections[0].get_array()


def test_a_waterfall_has_each_sky_in_its_row(days):
    pulls = image(plot.waterfall(days, "sigma"))
    assert pulls.std(axis=1).argmax() == 7
    assert set(np.nonzero(pulls.mask)[0]) == {3}
    left = image(plot.waterfall(days, "data")) - (days.foreground + days.signal)[None, :]
    np.testing.assert_allclose(left[7], image(plot.waterfall(days))[7], atol=1e-6)
    with pytest.raises(InputError, match="no fitted sky"):
        plot.waterfall(results.laboratory(days))


def test_skies_on_other_grids_keep_their_frequencies(joint):
    grids = {"low": np.arange(50.0, 71), "high": np.arange(60.0, 101, 2)}
    skies = {name: CalibratedSky(freq, freq, 1.0) for name, freq in grids.items()}
    result = replace(results.in_kelvin(joint), observation=Observation(sky=skies), predicted=grids)
    shown, freq = image(plot.waterfall(result, "data")), np.linspace(50, 100, 21)
    assert abs(shown - freq[None, :]).max() <= 1
    np.testing.assert_array_equal(shown.mask, [freq > 71, freq < 59])


def test_the_skies_of_unlike_bands_are_summed_up_by_instrument(joint):
    north, south = np.linspace(50, 100, 40), np.linspace(70, 120, 33)
    skies = {f"north.{n}": CalibratedSky(north, 2000 + n - north, 1.0) for n in range(5)}
    skies["south.0"] = CalibratedSky(south, 900 - south, 1.0)

    def fit_of(chosen):
        predicted = {name: sky.temperature for name, sky in chosen.items()}
        return replace(joint, observation=Observation(sky=chosen), predicted=predicted)

    alone = {
        name: fit_of({key[-1]: sky for key, sky in skies.items() if key.startswith(name)})
        for name in ("north", "south")
    }
    first, second = plot.sky_residuals(replace(fit_of(skies), instruments=alone))[0].lines
    np.testing.assert_allclose(first.get_xydata().T, [north, 2002 - north])
    np.testing.assert_allclose(second.get_xydata().T, [south, 900 - south])


def test_many_skies_share_one_panel_and_one_legend_entry(days):
    *_, mean = plot.residuals(days, signal=False)
    one = plot.sky_noise(days).lines[0].get_ydata()[0]
    assert np.std(mean.lines[0].get_ydata()) == pytest.approx(one / 138**0.5, rel=0.2)
    assert len(plot.noise(days).get_legend().get_texts()) == 7


@pytest.mark.slow
def test_the_page_stays_small_and_names_the_bad_day(days):
    page = render(days)
    found = sections(page)
    assert len(page.encode()) < 1.5e6 and len(rows(found["residuals"])) == 7
    assert found["skies"].count("<svg") == 4 and len(rows(found["skies"])) == 139
    assert "too high for sky.7 (" in found["verdict"]
    assert "all the skies. The fit took" in " ".join(found["budget"].split())


def test_each_groups_depth_is_drawn_beside_the_shared_one(days):
    table = {
        name: {"depth_k": 0.5 + change, "difference_k": change, "error_k": 0.02}
        for name, change in {"early": -0.1, "late": 0.3}.items()
    }
    ax = plot.group_depths(replace(days, group_depths=table))
    np.testing.assert_allclose([line.get_xdata() for line in ax.lines], [[0.4, 0.8], [0.5, 0.5]])
    assert [text.get_text() for text in ax.get_yticklabels()] == list(table)


def test_a_signal_that_is_not_detected_has_bands_but_no_line(joint):
    ax = plot.signal(replace(joint, detection=Detection(-2.0, 0.1, 0.05, (0.0, 0.01, 0.03))))
    assert np.isnan(ax.lines[0].get_ydata()).all() and len(ax.collections) == 2


def test_the_names_of_skies_stay_text(joint):
    row = {"depth_k": 0.5, "difference_k": 0.0, "error_k": 0.1}
    named = results.days(joint, names=results.HOSTILE)
    page = render(replace(named, group_depths=dict.fromkeys(results.HOSTILE, row)))
    assert sections(page)["skies"].count("<svg") == 5
    assert "<script" not in page and "<img" not in page and "&lt;script" in page
