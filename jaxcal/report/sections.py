"""The sections of a fit's report. An entry in `SECTIONS` adds one, and exports its figures."""

from collections.abc import Callable
from typing import NamedTuple

from markupsafe import Markup

from jaxcal.inference.result import Result
from jaxcal.report import charts, cycles, tables
from jaxcal.report.charts import Chart
from jaxcal.report.plot.posterior.marginals import telling_names
from jaxcal.report.plot.shared.in_kelvin import FEW_SKIES, fitted_skies


class Section(NamedTuple):
    """A heading, a note, figures and tables. It is left out if it has no figure and no table.

    Attributes:
        name: Its anchor in the page.
        body: What follows the figures, such as `tables.shown(table)`; empty for nothing.
    """

    name: str
    title: str
    note: str | Callable[[Result], str] = ""
    charts: tuple[Chart, ...] = ()
    body: Callable[[Result], Markup] = lambda _result: Markup()


def _of_signal(result: Result) -> str:
    if result.signal_draws is None:
        return "The best fit."
    bands = "68% and 95% of the posterior at each frequency"
    if result.detection is None or result.detection.found:
        return f"The best fit, and the bands that hold {bands}."
    allowed = "the prior allows" if result.detection.prior_limited else "the data allow"
    return f"No signal is detected. The bands show what {allowed}: {bands}."


def _of_sky(result: Result) -> str:
    sentences = ["The sky in kelvin, and what the best fit leaves of it. Grey is ±1σ of the noise."]
    if result.predicted_without_signal:
        sentences.append("The fit with no signal chose its own foreground.")
    if result.instruments:
        sentences.append("Each instrument's best calibration and errors are already taken out.")
    if result.sky_error is not None:
        sentences.append("Each fit's inferred error of the sky is subtracted too.")
    if len(fitted_skies(result)) > FEW_SKIES:
        sentences.append("The residuals are the weighted mean of all the skies'.")
    return " ".join(sentences)


def _of_skies(result: Result) -> str:
    note = "Each sky is one row, in order, calibrated by the best fit. Grey is flagged."
    if charts.GROUP_DEPTHS.panels(result):
        note += (
            " A cosmological signal is the same in every sky, so the last figure gives each group "
            "its own depth, at the best fit's shape. Each bar is the 1σ of its difference from "
            "the line, which is the best fit to all."
        )
    return note


def _of_cycles(result: Result) -> str:
    fates = cycles.fates(result.season)
    counts = " ".join(f"{name}: {' '.join(lines)}" for name, lines in fates.items())
    return f"{counts} A waterfall of many samples shows only some of them."


def _of_corner(result: Result) -> str:
    note = "The contours hold 68% and 95% of the posterior."
    shown = len(telling_names(result))
    if shown < len(result.posterior.names):
        note += f" These are {shown} of the {len(result.posterior.names)} sampled parameters"
        order = ": the signal's first, then those most correlated with them."
        note += order if result.signal_names else "."
    return note


def _of_budget(result: Result) -> str:
    sentences = [
        "The standard deviation that each input adds, as an rms over frequency for a curve. "
        "Independent inputs add in quadrature."
    ]
    uses_limit = result.budget is not None and result.budget.uses_limit
    if uses_limit and result.detection is not None and not result.detection.found:
        sentences.append(
            "No signal is detected, so the budget describes the limit: it is computed for a "
            f"signal {result.detection.upper_limit:.3g} K deep, and not for the best fit."
        )
    fits = list(result.instruments.values()) or [result]
    if any(len(each.observation.skies) > 1 for each in fits):
        sentences.append(
            "The spectrum is that of the first sky, and an input of “sky” is that of all the skies."
        )
    if result.instruments:
        sentences.append(
            "Each budget is that of one instrument fitted alone, at its upper limit if it detects "
            "no signal."
        )
    if any(each.budget is not None and each.budget.assumed.any() for each in fits):
        sentences.append(
            "The fit took each “assumed” input as exact: its row shows what an error of the stated "
            "size would add, and is in none of the other uncertainties on this page."
        )
    return " ".join(sentences)


#: It stands beside the verdict.
SIGNAL = Section("signal", "Signal", _of_signal, (charts.SIGNAL,))

SECTIONS = (
    SIGNAL,
    Section(
        "instruments",
        "The instruments, together and alone",
        "The joint signal and each instrument's own, as medians with 68% bands, and their depths. "
        "A dotted arrow is a 95% upper limit. p is how often instruments that see one signal would "
        "disagree this much, and R is the Bayes factor for one signal against one each.",
        (charts.INSTRUMENTS,),
        tables.instruments,
    ),
    Section("sky", "The sky and its residuals", _of_sky, (charts.SKY,)),
    Section(
        "hypotheses",
        "Errors of the sky",
        "Each hypothesis about the sky's error was fitted with a signal and without one. The "
        "probabilities sum to 100%, at even prior odds on a signal. A row's ln B is the Bayes "
        "factor if that hypothesis were known to hold. The curves are the median error that each "
        "inferred, with its 68% band, and the table gives their rms.",
        (charts.HYPOTHESES, charts.SKY_ERROR),
        tables.hypotheses,
    ),
    Section("skies", "The skies", _of_skies, (charts.SKIES, charts.GROUP_DEPTHS), tables.skies),
    Section(
        "cycles", "The time samples, and those that were dropped", _of_cycles, (charts.CYCLES,)
    ),
    Section(
        "map",
        "Correction to the map",
        "The posterior mean, and its 1σ error. A wide beam measures only broad patterns, so "
        "smaller ones are left as the map has them. Grey is sky that the beam hardly saw.",
        (charts.MAP,),
    ),
    Section(
        "calibration",
        "Calibration curves",
        "The best fit. Any 1σ and 2σ bands can be thinner than the line.",
        (charts.CALIBRATION,),
        tables.curve_errors,
    ),
    Section(
        "drift",
        "The receiver's drift",
        "The calibration curves above are means over the sources' times. These are their changes "
        "from that mean, with 1σ and 2σ bands.",
        (charts.DRIFT,),
    ),
    Section(
        "residuals",
        "Residuals by source",
        "Data minus best fit, as a temperature of the source. The grey band is ±1σ of the noise. "
        "Each spectrum is tested for its χ², with the fitted terms counted, for correlation "
        "between neighbours and for unevenness across the band. Noise alone fails each test in at "
        "most one report in a thousand.",
        (charts.RESIDUALS,),
        tables.spectra,
    ),
    Section(
        "held_out",
        "Held-out sources",
        "These were calibrated but not fitted. The offset is the mean calibrated temperature less "
        "the thermometer's.",
        body=tables.held_out,
    ),
    Section("corner", "Corner plot", _of_corner, (charts.CORNER,)),
    Section("budget", "Error budget", _of_budget, (charts.BUDGET,), tables.budget),
    Section("parameters", "Parameters", body=tables.parameters),
    Section("diagnostics", "Diagnostics", body=tables.diagnostics),
    Section("settings", "Settings", body=tables.settings),
    Section("versions", "Versions", body=lambda result: tables.pairs(result.versions)),
    Section(
        "inputs", "Input files (SHA-256)", body=lambda result: tables.pairs(result.input_hashes)
    ),
)
