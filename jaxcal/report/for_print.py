"""A fit's figures as PDF at a journal's column width, each with a CSV of what it draws."""

import io
import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from jaxcal.inference.result import Result
from jaxcal.report import svg
from jaxcal.report.charts import Chart
from jaxcal.report.drawn_data import drawn_csv
from jaxcal.report.sections import SECTIONS

#: In inches: the 84 mm of one column in MNRAS, which also fits ApJ, A&A and Physical Review.
COLUMN_WIDTH = 84 / 25.4

_STYLE = {"font.size": 8, "pdf.fonttype": 42, "legend.handlelength": 1.4}
# In inches. A taller figure would not fit on a page, so it goes on in another file.
_TALLEST = 8.5
# A panel's height in print, over its height on the page.
_SHRINK = 0.72
_MOST_IN_A_CORNER = 4
_RASTER_DPI = 300


def figure_files(result: Result) -> dict[str, bytes]:
    """The contents of each file, by its name."""
    files = {}
    charts = [chart for section in SECTIONS for chart in section.charts if chart.panels(result)]
    with svg.page_style(_STYLE):
        for chart in charts:
            drawn = [_corner(chart, result)] if chart.triangle else _columns(chart, result)
            for index, (figure, table) in enumerate(drawn):
                name = f"{chart.name}-{index + 1}" if index else chart.name
                files[f"{name}.pdf"] = _pdf(figure)
                files[f"{name}.csv"] = table.encode("utf-8", "backslashreplace")
    return files


def _columns(chart: Chart, result: Result) -> Iterator[tuple[Figure, str]]:
    count = int(chart.panels(result))
    height = _SHRINK * chart.size[1]
    pages = math.ceil(count / int(_TALLEST / height))
    sizes = [len(part) for part in np.array_split(range(count), pages)]
    figures = [Figure((COLUMN_WIDTH, size * height), layout="constrained") for size in sizes]
    columns = [
        list(figure.subplots(size, squeeze=False)[:, 0])
        for figure, size in zip(figures, sizes, strict=True)
    ]
    chart.draw(result, [ax for axes in columns for ax in axes])
    return zip(figures, map(drawn_csv, columns), strict=True)


def _corner(chart: Chart, result: Result) -> tuple[Figure, str]:
    count = min(chart.panels(result), _MOST_IN_A_CORNER)
    figure = Figure((COLUMN_WIDTH, COLUMN_WIDTH), layout="constrained")
    grid = figure.subplots(count, count, squeeze=False, gridspec_kw={"wspace": 0, "hspace": 0})
    chart.draw(result, grid)
    figure.align_labels()
    names = [" ".join(ax.get_xlabel().split()) for ax in grid[-1]]
    cells = list(zip(*np.tril_indices(count), strict=True))
    labels = [(names[j], names[i] if i > j else "Density") for i, j in cells]
    return figure, drawn_csv([grid[cell] for cell in cells], labels)


def _pdf(figure: Figure) -> bytes:
    stream = io.BytesIO()
    # With no date, the same result gives the same file.
    figure.savefig(stream, format="pdf", dpi=_RASTER_DPI, metadata={"CreationDate": None})
    return stream.getvalue()
