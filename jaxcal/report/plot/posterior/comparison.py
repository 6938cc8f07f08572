"""Models against one another, and inputs against one another."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcal.errors import InputError, suggestion
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Panels, Results

Rows = Sequence[Mapping[str, Any]]

# Differences in ln Z beyond this are decisive, and are drawn on a logarithmic scale.
_LINEAR_RANGE = 10
_MOST_TICKS = 16
_PARTS = {"spectrum": "Calibrated spectrum", "signal": "Signal"}


def evidence(
    fits: Rows | Result | Mapping[Any, Result],
    key: str = "model",
    by: Sequence[str] = (),
    *,
    ax: Axes | None = None,
) -> Axes:
    """ln Z, less the highest, against a scanned key.

    `fits` maps each value of the key to its result, or is a scan's rows: mappings that hold
    `key`, `log_evidence` and `log_evidence_error`. Rows get a line for each value of the keys in
    `by`. Fits with no evidence are left out.
    """
    rows = [row for row in _as_rows(fits, key) if has_evidence(row)]
    by = [by] if isinstance(by, str) else by
    if not rows:
        raise InputError("there is nothing to plot: no fit has an evidence")
    for name in (key, *by):
        if not all(name in row for row in rows):
            raise InputError(f"the rows have no key {name!r}; {suggestion(name, rows[0])}")
    ax = canvas.single(ax)
    numeric = all(isinstance(row[key], Real) and not isinstance(row[key], bool) for row in rows)
    values = dict.fromkeys(str(row[key]) for row in rows)
    places = {value: float(value) if numeric else i for i, value in enumerate(values)}
    best = max(row["log_evidence"] for row in rows)
    series: dict[str, list[tuple[float, float, float]]] = {}
    for row in rows:
        label = ", ".join(f"{name.rsplit('.')[-1]} = {row[name]}" for name in by)
        error = row.get("log_evidence_error") or 0.0
        point = places[str(row[key])], row["log_evidence"] - best, error
        series.setdefault(label, []).append(point)
    entries = []
    for index, (label, points) in enumerate(series.items()):
        each = canvas.layer(index, label, points)
        x, y, error = np.array(sorted(points)).T
        style: dict[str, Any] = each.style | ({} if numeric else {"linestyle": "none"})
        marker = "osD^v"[index % 5]
        entries.append((ax.errorbar(x, y, error, marker=marker, markersize=4, **style), each.label))
    canvas.label_values(ax, "ln Z − highest")
    lowest = min(row["log_evidence"] for row in rows) - best
    if lowest < -5 * _LINEAR_RANGE:
        ax.set_yscale("symlog", linthresh=_LINEAR_RANGE)
        decades = [-(10.0**n) for n in range(1, int(math.log10(-2 * lowest)) + 1)]
        ticks = [0, -_LINEAR_RANGE / 2, *decades]
        ax.set_yticks(ticks, [canvas.plain_number(tick) for tick in ticks])
        ax.set_ylim(2 * lowest, 2)
    if not numeric or len(places) <= _MOST_TICKS:
        names = [lettering.shortened(value, 20) for value in places]
        ax.set_xticks(list(places.values()), names)
        for text in ax.get_xticklabels():
            lettering.literal(text)
            if len(names) * max(map(len, names)) > 50:
                text.set(rotation=25, ha="right", rotation_mode="anchor")
    if not numeric:
        ax.set_xlim(-0.5, len(places) - 0.5)
    canvas.zero_line(ax)
    lettering.literal(ax.set_xlabel(lettering.shortened(key)))
    lettering.legend(ax, entries)
    return ax


def budget(results: Results, *, most: int = 20, axes: Panels | None = None) -> np.ndarray:
    """The rms error that each input adds to the calibrated spectrum and to the signal.

    There is one axes for each of the two that has any error. The `most` largest inputs are
    shown. An open marker is an input that the fit took as exact: what such an error would add.
    """
    overlaid = canvas.having(canvas.layers(results), "budget", "an error budget")
    budgets = [each.item.budget for each in overlaid]
    parts = budget_parts(budgets)
    if not parts:
        raise InputError("there is nothing to plot: every entry of the error budget is zero")
    largest: dict[str, float] = {}
    for table in budgets:
        for name, size in zip(table.inputs, rms_by_input(table, parts[-1]), strict=True):
            largest[name] = max(size, largest.get(name, 0.0))
    names = sorted(largest, key=lambda name: -largest[name])[:most]
    if axes is None:
        size = (3.2 + 3 * len(parts), 1.3 + 0.25 * len(names))
        axes = canvas.new_axes(1, len(parts), size)
    axes = canvas.column(axes, len(parts))
    shifts = np.linspace(-0.5, 0.5, len(budgets) + 2)[1:-1]
    for ax, part in zip(axes, parts, strict=True):
        entries = []
        for each, table, shift in zip(overlaid, budgets, shifts, strict=True):
            sizes = 1e3 * rms_by_input(table, part)
            rows = shift + np.array(
                [names.index(n) if n in names else np.nan for n in table.inputs]
            )
            sizes = np.where((sizes > 0) & np.isfinite(rows), sizes, np.nan)
            assumed = np.asarray(table.assumed, dtype=bool)
            (dots,) = ax.plot(
                sizes[~assumed], rows[~assumed], "o", color=each.colour, label="fitted"
            )
            (rings,) = ax.plot(
                sizes[assumed], rows[assumed], "o", color=each.colour, mfc="none", label="assumed"
            )
            entries.append((dots, each.label))
        if any(table.assumed.any() for table in budgets):
            entries.append((rings, "assumed"))
        ax.set(xscale="log", xlabel="rms error [mK]")
        canvas.label_logarithmic(ax.xaxis)
        lettering.name_rows(ax, [lettering.shortened(name, 44) for name in names])
        # Axes side by side share the names.
        ax.tick_params(labelleft=ax.get_position().x0 <= axes[0].get_position().x0)
        ax.grid(color="#e6e6e6", linewidth=0.6)
        lettering.title(ax, _PARTS[part])
    lettering.legend(axes[-1], entries, "lower right")
    return axes


def budget_parts(budgets: Sequence[ErrorBudget]) -> list[str]:
    """Those of "spectrum" and "signal" that have any error."""
    return [part for part in _PARTS if any(rms_by_input(each, part).any() for each in budgets)]


def rms_by_input(table: ErrorBudget, part: str) -> np.ndarray:
    """Each input's error in `spectrum` or `signal`, as an rms over the channels that have one."""
    squares = np.asarray(getattr(table, part), dtype=float) ** 2
    return np.sqrt(np.nansum(squares, axis=1) / np.maximum(np.isfinite(squares).sum(axis=1), 1))


def has_evidence(row: Mapping[str, Any]) -> bool:
    value = row.get("log_evidence")
    return isinstance(value, Real) and math.isfinite(value)


def _as_rows(fits: Rows | Result | Mapping[Any, Result], key: str) -> Rows:
    if isinstance(fits, Sequence) and all(isinstance(row, Mapping) for row in fits):
        return fits
    results = [each.item for each in canvas.layers(fits)]
    return [
        {key: value, "log_evidence": r.log_evidence, "log_evidence_error": r.log_evidence_error}
        for value, r in zip(fits if isinstance(fits, Mapping) else [""], results, strict=True)
    ]
