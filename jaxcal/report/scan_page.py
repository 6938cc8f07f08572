"""The report of a scan."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, TypeAlias
from urllib.parse import quote

from markupsafe import Markup

from jaxcal._display import with_error
from jaxcal.inference.conclusions import Detection, detection_table
from jaxcal.report import plot, svg, templating
from jaxcal.report.plot.posterior.comparison import Rows, has_evidence

Row: TypeAlias = Mapping[str, Any]

_ORDERS = ("model.c_terms", "model.w_terms", "model.foreground_terms")
# These change the model and leave the data alone, so that the evidences can be compared.
_SAME_DATA = (
    *_ORDERS,
    "model.foreground",
    "model.signal",
    "model.likelihood",
    "model.variance",
    "model.noise",
    "model.cable_variance_factor",
    "model.sky_errors",
    "model.drift",
)
_SAME_DATA_TABLES = ("priors", "systematics", "sampler", "sky_errors")
# An isolated fit's ln Z is that of the sky alone, at a calibration that only these leave as it is.
_SKY_ONLY = (
    "model.foreground",
    "model.signal",
    "model.likelihood",
    "model.sky_errors",
    "sky_errors",
    "sampler.",
    *(f"priors.{name}" for name in ("A", "nu0", "w", "tau", "foreground")),
)
# Odds of 20 to 1.
_STRONG = 3.0


def render_scan(rows: Rows, varied_keys: Sequence[str], fixed: Row | None = None) -> str:
    """One self-contained HTML page that compares the fits of a scan.

    Each row holds the varied keys, `log_evidence` and `log_evidence_error`. It may hold a list of
    `warnings`, a `detection` as in `summary.json`, a digest of its `calibration`, and the `folder`,
    relative to the page, that holds its `report.html`. Fits are ranked only against those that
    are known to have the same data. `fixed` holds the settings that all share, of which
    `model.sky` and `model.convention` bear on that.
    """
    keys = list(varied_keys)
    rows = [{**(fixed or {}), **row} for row in rows]
    scored = [row for row in rows if has_evidence(row)]
    # Whether a key reaches the laboratory, as a systematic may, shows in the calibration.
    calibrations = {row.get("calibration") for row in scored if row.get("model.sky") == "isolated"}
    one_calibration = len(calibrations) == 1 and None not in calibrations
    apart = [key for key in keys if _may_change_data(key, scored)]
    varying = [key for key in keys if len({templating.setting(row[key]) for row in scored}) > 1]

    def barring(row: Row) -> list[str]:
        return [key for key in varying if _bars_comparison(key, row, one_calibration)]

    def group_of(row: Row) -> str:
        return _name(row, [key for key in varying if key in apart or key in barring(row)])

    groups: dict[str, list[Row]] = {}
    for row in sorted(scored, key=lambda row: -row["log_evidence"]):
        groups.setdefault(group_of(row), []).append(row)
    contests = {name: ranked for name, ranked in groups.items() if len(ranked) > 1}
    winners = {name: ranked[0] for name, ranked in contests.items()}
    findings = [_finding(name, ranked, keys) for name, ranked in contests.items()]
    barred = [key for row in scored for key in barring(row)]
    separate = list(dict.fromkeys(apart + barred))
    if len(findings) == 1:
        headline = findings.pop()
    elif findings:
        headline = f"The fits are ranked separately for each value of {', '.join(separate)}."
    else:
        headline = "No two of these fits have evidences that are known to be comparable."
    values = {
        "keys": keys,
        "rows": [_cells(row, keys, winners.get(group_of(row))) for row in rows],
        "headline": headline,
        "findings": findings,
        "caveats": _caveats(len(rows), len(scored), keys, separate),
        "figure": _figure(contests, keys) if contests and keys else None,
    }
    return templating.fill("scan.html", values)


def _may_change_data(key: str, rows: Rows) -> bool:
    values = {templating.setting(row[key]) for row in rows}
    if len(values) < 2 or key in _SAME_DATA or key.split(".")[0] in _SAME_DATA_TABLES:
        return False
    return key != "model.cables" or "simulated" in values


def _bars_comparison(key: str, settings: Row, one_calibration: bool) -> bool:
    isolated = settings.get("model.sky") == "isolated"
    if isolated and not (one_calibration or key.startswith(_SKY_ONLY)):
        return True
    # Flat priors have no normalisation, so each further term shifts ln Z by an arbitrary amount.
    return settings.get("model.convention") == "paper" and key in (*_ORDERS, "model.foreground")


def _cells(row: Row, keys: list[str], winner: Row | None) -> dict[str, Any]:
    folder = row.get("folder")
    cells = {
        "settings": [templating.setting(row[key]) for key in keys],
        "name": _name(row, keys),
        "best": row is winner,
        "evidence": "none",
        "difference": "",
        "signal": None,
        "warnings": list(row.get("warnings") or ()),
        "link": folder and f"./{quote(PurePath(folder).as_posix(), errors='replace')}/report.html",
    }
    if row.get("detection"):
        found = Detection(**row["detection"])
        cells["signal"] = detection_table([("", found)]).rows[0][1:]
    if has_evidence(row):
        value = row["log_evidence"]
        cells["evidence"] = with_error(value, row.get("log_evidence_error"))
        if winner is not None:
            cells["difference"] = with_error(value - winner["log_evidence"], None)
    return cells


def _name(row: Row, keys: list[str]) -> str:
    return ", ".join(f"{key} = {templating.setting(row[key])}" for key in keys)


def _finding(group: str, ranked: Rows, keys: list[str]) -> str:
    first, second = ranked[:2]
    keys = _differing(ranked, keys) or keys
    lead = first["log_evidence"] - second["log_evidence"]
    error = sum((row.get("log_evidence_error") or 0) ** 2 for row in (first, second)) ** 0.5
    text = f"With {group}, the" if group else "The"
    text += f" highest ln Z is at {_name(first, keys)}, by {with_error(lead, error)}."
    if lead < max(_STRONG, 2 * error):
        text += f" That is too little to prefer it to {_name(second, keys)}."
    return text


def _caveats(fits: int, scored: int, keys: list[str], apart: list[str]) -> list[str]:
    caveats = []
    if apart:
        caveats.append(
            f"Varying {', '.join(apart)} can change the data that are fitted, or how ln Z is "
            "defined. Only evidences of the same data, in the same convention, can be compared. An "
            "isolated fit's is that of the sky alone, so cannot judge the calibration."
        )
    if scored and any(key in _ORDERS for key in keys):
        caveats.append(
            "ln Z depends on the priors' widths. With the flat priors of the paper's convention, "
            "it is no guide to the number of terms."
        )
    if scored:
        caveats.append("The best of these models may still fit badly: see its own report.")
    if scored < fits:
        caveats.append(f"{fits - scored} of the {fits} fits gave no evidence.")
    return caveats


def _differing(rows: Rows, keys: list[str]) -> list[str]:
    return [key for key in keys if len({templating.setting(row[key]) for row in rows}) > 1]


def _figure(contests: Mapping[str, Rows], keys: list[str]) -> Markup:
    free = [key for ranked in contests.values() for key in _differing(ranked, keys)]
    rows = [
        {**row, "log_evidence": row["log_evidence"] - ranked[0]["log_evidence"]}
        for ranked in contests.values()
        for row in ranked
    ]
    across = max(free or keys, key=lambda key: len({str(row[key]) for row in rows}))
    numeric = all(isinstance(row[across], int | float) for row in rows)
    with svg.page_style():
        ax = svg.panel(5.6, 3.6, bottom=0.46 if numeric else 1.0)
        plot.evidence(rows, across, [key for key in keys if key != across], ax=ax)
        return svg.inline(ax, f"Evidence against {across}")
