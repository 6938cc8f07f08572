"""The report of an assessment."""

from collections.abc import Callable
from typing import Any

from markupsafe import Markup
from matplotlib.figure import Figure

from jaxcal._display import to_precision
from jaxcal.inference.assessment.findings import Assessment, Variant
from jaxcal.inference.conclusions import depth_text
from jaxcal.report import svg, templating
from jaxcal.report.plot.posterior import assessment as figures

# The table has no room for more of the signal's parameters.
_MOST_PARAMETERS = 8


def render_assessment(assessment: Assessment, title: str = "", fit_link: str | None = None) -> str:
    """One self-contained HTML page. `fit_link` leads from it to the report of the fit itself."""
    names, rows = assessment.signal_names[:_MOST_PARAMETERS], [assessment.fit, *assessment.variants]
    simulations = []
    with svg.page_style():
        forest = _forest(assessment)
        if assessment.null_log_bayes_factors:
            simulations.append(_panel(figures.false_alarms, assessment, "ln B with no signal"))
        if assessment.recoveries:
            simulations.append(_panel(figures.recovery, assessment.recoveries, "Recovered depths"))
        consistency = assessment.consistency
        groups = consistency and _panel(figures.groups, consistency, "The depth in each group")
    values = {
        "assessment": assessment,
        "title": title,
        "fit_link": fit_link,
        "names": names,
        "rows": [_cells(row, names) for row in rows],
        "forest": forest,
        "simulations": simulations,
        "groups": groups,
        "number": to_precision,
        "odds": lambda value: f"{value:.1f}".replace("-", "−"),
    }
    return templating.fill("assessment.html", values)


def _panel(draw: Callable[..., None], what: Any, description: str) -> Markup:
    ax = svg.panel(4.4, 2.6)
    draw(ax, what)
    return svg.inline(ax, description)


def _forest(assessment: Assessment) -> Markup:
    width, height = 8.4, 0.6 + 0.21 * (len(assessment.variants) + 1)
    figure = Figure((width, height))
    axes = [
        figure.add_axes((left / width, 0.5 / height, size / width, 1 - 0.6 / height))
        for left, size in ((2.9, 3.0), (6.2, 2.0))
    ]
    figures.variants(assessment, axes=axes)
    return svg.inline(axes[0], "The depth and ln B under each variant")


def _cells(variant: Variant, names: tuple[str, ...]) -> dict[str, Any]:
    found = variant.detection
    return {
        "variant": variant,
        "depth": depth_text(found),
        "parameters": [
            _interval(*variant.parameters[name].values()) if found.found else "" for name in names
        ],
    }


def _interval(low: Any, median: Any, high: Any) -> str:
    error = (high - low) / 2
    return f"{to_precision(median, error)} ± {to_precision(error, error)}"
