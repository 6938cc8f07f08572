"""The report of one fit."""

from typing import Any

from markupsafe import Markup

from jaxcal.inference.result import Result
from jaxcal.report import svg, templating
from jaxcal.report.charts import Chart
from jaxcal.report.sections import SECTIONS, SIGNAL, Section
from jaxcal.report.verdict import judged, verdict


def render(result: Result) -> str:
    """One self-contained HTML page, with no scripts, that opens with the verdict and the signal.

    Examples:
        `Path("report.html").write_text(render(result), encoding="utf-8")`
    """
    with svg.page_style():
        sections = {each.name: found for each in SECTIONS if (found := _filled(each, result))}
    values = {
        "result": result,
        "verdict": verdict(result, judged(result)),
        "signal": sections.pop(SIGNAL.name, None),
        "sections": list(sections.values()),
    }
    return templating.fill("fit.html", values)


def _filled(section: Section, result: Result) -> dict[str, Any] | None:
    charts = [chart for chart in section.charts if chart.on_page and chart.panels(result)]
    body = section.body(result)
    if not (charts or body):
        return None
    panels = [each for chart in charts if not chart.triangle for each in _panels(chart, result)]
    return {
        "name": section.name,
        "title": section.title,
        "note": section.note(result) if callable(section.note) else section.note,
        "panels": panels,
        "wide": len(panels) == 4 or any(chart.size[0] > 4 for chart in charts),
        "triangles": [_triangle(chart, result) for chart in charts if chart.triangle],
        "body": body,
    }


def _panels(chart: Chart, result: Result) -> list[Markup]:
    count = chart.panels(result)
    axes = [svg.panel(*chart.size, left=chart.left, right=chart.right) for _ in range(count)]
    chart.draw(result, axes)
    kind = chart.name.replace("_", " ").capitalize()
    titles = [": ".join(dict.fromkeys([kind, ax.get_title("left") or kind])) for ax in axes]
    return [svg.inline(ax, title) for ax, title in zip(axes, titles, strict=True)]


def _triangle(chart: Chart, result: Result) -> dict[str, Any]:
    axes = svg.triangle(chart.panels(result))
    chart.draw(result, axes)
    return {"size": len(axes), "figure": svg.inline(axes[0, 0], "The posterior of the parameters")}
