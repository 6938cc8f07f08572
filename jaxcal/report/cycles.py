"""Draws a sky's time samples, with those that were dropped and why."""

import warnings
from collections.abc import Callable

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from jaxcal.data.season.record import REASONS, USED, CycleLog, Season, counted, listed
from jaxcal.data.times import DAY_SECONDS, as_text
from jaxcal.data.traces import FREQUENCY
from jaxcal.report import svg
from jaxcal.report.plot.shared import canvas, lettering

Draw = Callable[[Axes, CycleLog], None]

_MOST_TABLES = 12
# One for each reason, and last, for `USED`, a light grey.
_COLOURS = to_rgba_array([canvas.COLOURS[i] for i in (6, 4, 5, 2, 1, 3, 0)] + ["#dfe3e6"])
_MOST_DAYS = 400
_CELLS_A_DAY = 288


def cycle_sections(season: Season | None) -> list[tuple[str, list[str], list[Markup]]]:
    """For each table that has time samples: its name, what became of them, and the panels."""
    sections = []
    for name, lines in fates(season).items():
        panels = []
        for draw, log in drawings(season).get(name, []):
            draw(ax := svg.panel(4.8, 3.2, right=1.35), log)
            panels.append(svg.inline(ax, f"{name}: {ax.get_title('left')}"))
        sections.append((name, lines, panels))
    return sections


def fates(season: Season | None) -> dict[str, list[str]]:
    """What became of each table's time samples, in sentences."""
    table = {}
    for name, log in () if season is None else season.logs.items():
        table[name] = [f"{np.sum(log.reason == USED)} of {log.reason.size} time samples are used."]
        if dropped := counted(log.reason):
            table[name].append(f"Dropped: {listed(dropped)}.")
    return table


def drawings(season: Season | None) -> dict[str, list[tuple[Draw, CycleLog]]]:
    """What draws each panel of the first few tables."""
    table: dict[str, list[tuple[Draw, CycleLog]]] = {}
    for name, log in [] if season is None else list(season.logs.items())[:_MOST_TABLES]:
        table[name] = [(waterfall, log)]
        if log.time is not None and np.ptp(log.time) > DAY_SECONDS:
            table[name].append((calendar, log))
    return table


def draw_all(season: Season | None, axes: list[Axes]) -> None:
    """Every panel of `drawings`. Those of several tables are told apart by name."""
    table = drawings(season)
    panels = [(name, *each) for name in table for each in table[name]]
    for ax, (name, draw, log) in zip(axes, panels, strict=True):
        draw(ax, log)
        if len(table) > 1:
            lettering.title(ax, f"{lettering.shortened(name, 12)}: {ax.get_title('left')}")


def waterfall(ax: Axes, log: CycleLog) -> None:
    """Each sample less the median one, beside a strip in the colour of the reason to drop it."""
    # In the order of time, many days would make stripes too fine to read.
    by_lst = log.time is not None and np.ptp(log.time) > 3 * DAY_SECONDS
    order = np.arange(log.rows.size)
    if by_lst := by_lst and log.lst_hours is not None:
        order = np.argsort(np.asarray(log.lst_hours)[log.rows] % 24)
    values = np.where(np.isfinite(log.waterfall), log.waterfall, np.nan)[order]
    reason = log.reason[log.rows[order]]
    is_used = reason == USED
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        change = values - np.nanmedian(values[is_used] if is_used.any() else values, axis=0)
        change /= np.nanstd(change[is_used], axis=0) + np.finfo(float).tiny ** 0.5
    low = log.freq[0]
    high = log.freq[-1] + 1e-6
    edge = high + 0.1 * (high - low)
    image = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
    times = (0, log.reason.size)
    ax.set_facecolor("#c9ced3")
    ax.imshow(change.clip(-4, 4), "RdBu_r", vmin=-4, vmax=4, extent=(low, high, *times), **image)  # type: ignore[arg-type]
    ax.imshow(_COLOURS[reason, None], extent=(high, edge, *times), **image)  # type: ignore[arg-type]
    ax.axvline(high, color="white", linewidth=2)
    ax.set_xlim(low, edge)
    # The strip is at no frequency.
    ax.set_xticks([tick for tick in ax.get_xticks() if low <= tick <= high])
    lettering.title(ax, "Samples less their median, and their fate")
    ax.set_xlabel(FREQUENCY)
    ax.set_ylabel("Samples, in the order of LST" if by_lst else "Time sample")
    _legend(ax, log)


def calendar(ax: Axes, log: CycleLog) -> None:
    """The fate of the samples by day and by LST, or by UTC if that is not known."""
    assert log.time is not None
    hours = log.time / 3600 if log.lst_hours is None else log.lst_hours
    first = log.time.min() // DAY_SECONDS
    days = log.time // DAY_SECONDS - first
    count = int(days.max()) + 1
    rows = min(count, _MOST_DAYS)
    step = np.median(np.diff(np.sort(log.time)))
    columns = int(np.clip(0.9 * DAY_SECONDS / max(step, 1.0), 12, _CELLS_A_DAY))
    cells = (days * rows // count).astype(int), (hours / 24 * columns).astype(int) % columns
    # Where samples share a cell, a bad one is shown.
    worst = np.full((rows, columns), USED - 1)
    np.maximum.at(worst, cells, log.reason)
    image = np.where((worst < USED)[..., None], 1.0, _COLOURS[worst])
    ax.imshow(image, extent=(0, 24, 0, count), origin="lower", aspect="auto", interpolation="none")
    lettering.title(ax, "The fate of each day's samples")
    ax.set_xticks(range(0, 25, 6))
    ax.set_xlabel("UTC [h]" if log.lst_hours is None else "LST [h]")
    ax.set_ylabel(f"Days from {as_text(first * DAY_SECONDS)[:10]}")
    _legend(ax, log)


def _legend(ax: Axes, log: CycleLog) -> None:
    counts = {"used": int(np.sum(log.reason == USED))} | counted(log.reason)
    colours = dict(zip((*REASONS, "used"), _COLOURS, strict=True))
    keys = [Patch(color=colours[name], label=f"{name}: {n}") for name, n in counts.items()]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1)
