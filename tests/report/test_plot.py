import io
import warnings
from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

from jaxcal.data import Instrument, simulate
from jaxcal.data.measurements import CalibratedSky
from jaxcal.data.noise import anderson_darling
from jaxcal.errors import InputError
from jaxcal.model import LogUniform
from jaxcal.physics import coupling
from jaxcal.report import plot
from tests.report import results

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def half_width(fill):
    return np.ptp(fill.get_paths()[0].vertices[:, 1]) / 2


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def scaled_noise_source(result, factor):
    terms = result.calibration.coefficients
    return replace(result.calibration, coefficients=terms._replace(t_ns=factor * terms.t_ns))


def test_calibration_shows_the_true_curves(joint):
    axes = plot.calibration(joint)
    truth = simulate().curves(axes[0].lines[0].get_xdata())
    for ax, curve in zip(axes, truth, strict=True):
        np.testing.assert_allclose(ax.lines[0].get_ydata(), curve)
        assert ax.get_ylabel().endswith("[K]")
    assert axes[-1].get_xlabel() == "Frequency [MHz]"


def test_calibration_bands_are_one_and_two_sigma_about_the_reference(joint):
    axes = plot.calibration(joint, results.iterative(joint))
    for ax, sd in zip(axes, results.CURVE_SD, strict=True):
        assert list(map(half_width, ax.collections)) == pytest.approx([2 * sd, sd], rel=0.07)


def test_percentages_are_of_the_reference(joint):
    reference = scaled_noise_source(joint, 1 / 1.02)
    curves = plot.calibration(joint, reference, percent=True)
    np.testing.assert_allclose(curves[0].lines[0].get_ydata(), 2)
    gain, offset = plot.gain_and_offset(joint, reference)
    np.testing.assert_allclose(gain.lines[0].get_ydata(), 2)
    np.testing.assert_allclose(offset.lines[0].get_ydata(), 0, atol=1e-10)


def test_residuals_in_kelvin_recover_an_injected_temperature(joint):
    hotter = Instrument().replace_source("hot_load", temperature=399.25)
    hotter = replace(hotter, signal=None)
    result = replace(joint, observation=simulate(hotter, noise=False).observation)
    ambient, hot, _, _, validation, sky, signal = plot.residuals(result)
    np.testing.assert_allclose(ambient.lines[0].get_ydata(), 0, atol=1e-9)
    np.testing.assert_allclose(hot.lines[0].get_ydata(), 0.25)
    assert hot.texts[0].get_text().startswith("rms 250 mK")
    np.testing.assert_allclose(sky.lines[0].get_ydata(), -joint.signal, atol=1e-9)
    assert validation.get_title("left") == "antenna_simulator (not fitted)"
    np.testing.assert_array_equal(signal.lines[0].get_ydata(), joint.signal)


def test_flagged_channels_are_gaps_and_lone_channels_are_dots(joint):
    ax = plot.residuals(results.flagged(joint, "ambient", [3, 5]), "sigma", signal=False)[0]
    (line,) = ax.lines
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [3, 5]
    assert np.nanstd(line.get_ydata()) == pytest.approx(1, abs=0.15)
    assert np.flatnonzero(line.get_markevery()).tolist() == [4] and line.get_marker() == "."


def test_overlaid_results_need_not_share_their_spectra(joint):
    axes = plot.residuals({"lab": results.iterative(joint), "joint": joint})
    assert [len(ax.lines) for ax in axes] == [2, 2, 2, 2, 2, 1, 1]


def test_recalibrated_sky_differs_from_the_truth_by_its_noise(joint):
    sky = joint.observation.sky
    truth = CalibratedSky(sky.freq, joint.foreground + joint.signal, 1.0)
    exact = simulate(noise=False).observation.sky
    ax = plot.recalibrated_sky(results.iterative(joint), truth, sky=exact)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 0, atol=1e-8)
    assert not ax.collections
    ax = plot.recalibrated_sky(results.iterative(joint), truth, sky=sky)
    assert np.std(ax.lines[0].get_ydata()) == pytest.approx(Instrument().sky_sigma_k, rel=0.2)


def test_recalibrated_sky_band_propagates_the_curves_errors(joint):
    sky = joint.observation.sky
    rho, *waves = coupling(sky.s11, joint.observation.receiver.s11_at(sky.freq))
    terms = [sd * slope for sd, slope in zip(results.CURVE_SD, (sky.q, 1, *waves), strict=True)]
    expected = np.sqrt(sum(term**2 for term in terms)) / (rho * sky.loss * sky.beam_correction)
    inner = plot.recalibrated_sky(joint, joint.calibration).collections[1]
    assert half_width(inner) == pytest.approx(expected.max(), rel=0.05)


def test_losses_and_noise_show_the_inputs(joint):
    loss, beam = plot.losses(joint.observation)
    np.testing.assert_array_equal(loss.lines[0].get_ydata(), joint.observation.sky.loss)
    np.testing.assert_array_equal(beam.lines[0].get_ydata(), joint.observation.sky.beam_correction)
    ax = plot.noise(joint)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 2e-5)
    # The mean of four sources has half the noise, and that of 256 bins a sixteenth.
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), 1e-5)
    assert legend_of(ax)[0] == "ambient: 1.25e-06"
    assert legend_of(ax)[-1] == "mean of sources: 6.25e-07"


def test_gaussianity_tells_gaussian_from_uniform_noise():
    rng = np.random.default_rng(0)
    clean, flat = rng.normal(size=(200, 1000)), rng.uniform(size=(200, 50))
    samples = {"clean": clean, "pair": (np.arange(50), flat), "tested": anderson_darling(flat)}
    first, second, third = plot.gaussianity(samples).lines[:3]
    np.testing.assert_allclose(first.get_ydata(), [1, 2.5, 5, 10, 15], atol=3.5)
    assert min(second.get_ydata()) > 90
    np.testing.assert_array_equal(second.get_ydata(), third.get_ydata())


def test_signal_bands_follow_the_amplitude_and_isolated_fits_are_hatched(joint):
    isolated = replace(joint, settings={"model": {"sky": "isolated"}}, log_evidence=-3.0)
    ax = plot.signal({"joint": joint, "isolated": isolated})
    floors = [fill.get_paths()[0].vertices[:, 1].min() for fill in ax.collections[:2]]
    assert floors == pytest.approx([-0.54, -0.52], abs=0.003)
    assert [bool(fill.get_hatch()) for fill in ax.collections] == [False, False, True, True]
    assert legend_of(ax) == ["joint, ln Z = 1234.6", "isolated, ln Z = -3.0"]


def test_signal_panels_share_one_scale(joint):
    deep = replace(joint, signal=3 * joint.signal)
    axes = plot.signal_panels({4: joint, 5: deep, 6: joint, 7: joint, 8: {"joint": joint}})
    assert [ax.get_title("left") for ax in axes] == list("45678")
    assert len(axes[0].figure.axes) == 5
    assert len({ax.get_ylim() for ax in axes}) == 1
    assert axes[0].get_ylim()[0] < -1.5


@pytest.mark.parametrize("correlation", [0, 0.98])
def test_corner_contours_enclose_the_weighted_mass(joint, correlation):
    rng = np.random.default_rng(0)
    root = np.linalg.cholesky([[1, correlation], [correlation, 1]])
    wide, fresh = 2 * rng.normal(size=(20000, 2)), rng.normal(size=(20000, 2)) @ root.T
    weights = np.exp(-0.5 * (1 - 1 / 4) * (wide**2).sum(axis=1))
    x, y = root @ wide.T
    result = replace(joint, posterior=results.posterior({"x": x, "y": y}, weights))
    outer, inner = plot.corner(result, ["x", "y"])[1, 0].collections[0].get_paths()
    within_inner = inner.contains_points(fresh)
    assert within_inner.mean() == pytest.approx(0.68, abs=0.02)
    assert (within_inner | outer.contains_points(fresh)).mean() == pytest.approx(0.95, abs=0.01)


def test_corner_gives_an_amplitude_that_spans_decades_a_logarithmic_axis(joint):
    logs, fresh = np.random.default_rng(0).normal(size=(2, 2, 20000))
    posterior = results.posterior({"wide": np.exp(2 * logs[0]), "narrow": np.exp(logs[1] / 20)})
    priors = dict.fromkeys(posterior.names, LogUniform(1e-6, 1e6))
    result = replace(joint, posterior=replace(posterior, priors=priors))
    top, ax = plot.corner(result, ["wide", "narrow"])[:, 0]
    assert not top.get_xticklabels(which="both")
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert 2 <= len(ax.get_xticks()) <= 3
    inner = ax.collections[0].get_paths()[1]
    inside = inner.contains_points(np.exp(fresh.T * [2, 1 / 20]))
    assert inside.mean() == pytest.approx(0.68, abs=0.02)


def test_corner_keeps_a_flat_posterior_flat_up_to_its_edges(joint):
    samples = {"tau": np.random.default_rng(0).uniform(1, 40, 40000)}
    line = plot.corner(replace(joint, posterior=results.posterior(samples)), "tau")[0, 0].lines[0]
    assert min(line.get_xdata()) >= 1 and max(line.get_xdata()) <= 40
    assert min(line.get_ydata()) > 0.88


def test_corner_draws_references_and_point_estimates_as_cross_hairs(joint):
    axes = plot.corner(joint, "signal", {"A": 0.9, "nu0": 78.0})
    assert axes.shape == (4, 4) and not axes[0, 1].get_visible()
    vertical, horizontal = axes[1, 0].lines
    assert (vertical.get_xdata()[0], horizontal.get_ydata()[0]) == (0.9, 78.0)
    assert axes[1, 0].get_xlim()[1] > 0.9
    assert axes[3, 0].get_xlabel() == "$A$ [K]"
    point = plot.corner(results.iterative(joint), ["t_ns_0", "t_ns_1"])[1, 0]
    assert point.lines[0].get_xdata()[0] == 1480 and not point.collections


def test_evidence_is_relative_to_the_highest_and_sorted(joint):
    fits = {c: replace(joint, log_evidence=z) for c, z in {7: 92.0, 5: -900.0, 6: 100.0}.items()}
    ax = plot.evidence(fits | {8: results.iterative(joint)}, "c_terms")
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), [[5, -1000], [6, 0], [7, -8]])
    rows = [{"a": a, "b": b, "log_evidence": a + b} for a in (1, 2) for b in (0, 5)]
    assert legend_of(plot.evidence(rows, "a", by=["b"])) == ["b = 0", "b = 5"]


def test_budget_ranks_the_inputs_and_marks_assumed_ones(joint):
    spectrum, signal = plot.budget(joint, most=3)
    labels = [text.get_text() for text in spectrum.get_yticklabels()]
    assert labels == ["antenna reflection, 1e-4", "antenna_simulator noise", "short noise"]
    fitted, assumed = signal.lines
    np.testing.assert_allclose(fitted.get_xydata()[-2:], [[0.4, 2], [0.5, 1]])
    np.testing.assert_allclose(assumed.get_xydata(), [[30, 0]])
    assert assumed.get_markerfacecolor() == "none"


def test_the_callers_axes_are_used_and_no_figure_or_setting_is_added(joint):
    before = dict(matplotlib.rcParams)
    figure = Figure()
    ax, pair = figure.add_subplot(), list(figure.subplots(2))
    assert plot.signal(joint, ax=ax) is ax
    assert list(plot.losses(joint, axes=pair)) == pair
    assert not plt.get_fignums()
    assert dict(matplotlib.rcParams) == before


def test_corner_names_the_noises_parameters_briefly(joint):
    names = ["inferred_noise.level.sky", "inferred_noise.correlation.days.0"]
    samples = dict(zip(names, np.random.default_rng(0).normal(size=(2, 500)), strict=True))
    ax = plot.corner(replace(joint, posterior=results.posterior(samples)), names)[1, 0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("sky\nnoise level", "days.0\nnoise corr.")


def test_users_text_is_drawn_literally_and_quietly(hostile, caplog):
    if matplotlib.__version_info__ < (3, 11):  # It has no placeholder for what no font can draw.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
    label = r"_$\oops{$ 天线"
    several = {label: hostile}
    drawn = [
        plot.signal(several),
        plot.noise(several),
        plot.residuals(several)[2],
        plot.corner(several, hostile.signal_names[2:])[0, 0],
        plot.budget(several)[-1],
    ]
    for ax in drawn:
        assert legend_of(ax)[0].startswith(label)
    assert drawn[2].get_title("left") == results.HOSTILE[2]
    for ax in [*drawn, plot.evidence(several, label), plot.signal_panels(several)[0]]:
        ax.figure.set_layout_engine("none")
        ax.figure.savefig(io.BytesIO(), dpi=30)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: plot.signal(results.laboratory(r)), "no result has a signal"),
        (lambda r: plot.signal([r]), "expected a Result"),
        (lambda r: plot.signal({}), "nothing to plot"),
        (lambda r: plot.calibration(results.in_kelvin(r)), "no result has a calibration"),
        (lambda r: plot.calibration(r, percent=True), "needs a reference"),
        (lambda r: plot.calibration(r, r.calibration_draws), "one Calibration"),
        (lambda r: plot.calibration(r, axes=Figure().subplots(2)), "needs 5 axes"),
        (lambda r: plot.gain_and_offset(results.laboratory(r)), "pass sky="),
        (lambda r: plot.gain_and_offset(r, replace(r.calibration, band=(60, 90))), "outside"),
        (lambda r: plot.recalibrated_sky(r, CalibratedSky([60, 70], 1, 1)), "own channels"),
        (lambda r: plot.residuals(r, "sigmas"), "did you mean 'sigma'"),
        (lambda r: plot.corner(r, ["nu_0"]), "did you mean 'nu0'"),
        (lambda r: plot.corner(r, "signal", {"t_ns_0": 1.0}), "none of the parameters"),
        (lambda r: plot.losses(results.in_kelvin(r)), "uncalibrated sky"),
        (lambda r: plot.evidence(results.iterative(r)), "no fit has an evidence"),
    ],
)
def test_what_cannot_be_drawn_is_explained(joint, draw, message):
    with pytest.raises(InputError, match=message):
        draw(joint)
    assert not plt.get_fignums()


def test_a_bare_calibration_is_drawn_as_its_result_is(joint):
    warmer = scaled_noise_source(joint, 1.02)
    curves = plot.calibration(warmer, joint.calibration, percent=True)
    np.testing.assert_allclose(curves[0].lines[0].get_ydata(), 2)
    gain, _ = plot.gain_and_offset({"fit": joint, "warmer": warmer}, joint.calibration)
    np.testing.assert_allclose(gain.lines[1].get_ydata(), 2)
    for ax, sd in zip(
        plot.calibration(joint.calibration_draws, joint), results.CURVE_SD, strict=True
    ):
        assert list(map(half_width, ax.collections)) == pytest.approx([2 * sd, sd], rel=0.15)


def test_the_true_calibration_leaves_nothing_in_exact_data(joint):
    exact = simulate(noise=False)
    axes = plot.residuals(joint.calibration, observation=exact.observation)
    assert len(axes) == len(exact.observation.sources)
    for ax in axes:
        np.testing.assert_allclose(ax.lines[0].get_ydata(), 0, atol=1e-8)
    freq, sky = (
        plot.recalibrated_sky(joint.calibration, observation=exact.observation).lines[0].get_data()
    )
    np.testing.assert_allclose(sky, exact.foreground(freq) + exact.signal(freq), rtol=1e-10)


@pytest.mark.parametrize("figure", [plot.residuals, plot.gain_and_offset, plot.recalibrated_sky])
def test_a_bare_calibration_needs_data_to_be_set_against(joint, figure):
    with pytest.raises(InputError, match="observation="):
        figure(joint.calibration)


def test_a_sky_that_passes_the_band_only_by_rounding_is_drawn(joint):
    sky = joint.observation.sky
    freq = np.append(sky.freq[:-1], joint.observation.band[1] * (1 + 5e-6))
    ax = plot.recalibrated_sky(joint, sky=joint.observation.replace("sky", freq=freq).sky)
    assert np.isfinite(ax.lines[0].get_ydata()).all()
