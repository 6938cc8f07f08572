"""The report of a scan."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from markupsafe import Markup

from jaxcal.report import _html, _svg, plot
from jaxcal.report.plot._comparison import Rows, has_evidence

# Keys that change the model and leave the data alone, so that the evidences can be compared.
_ORDERS = ("model.c_terms", "model.w_terms", "model.foreground_terms")
_SAME_DATA = (*_ORDERS, "model.foreground", "model.signal", "model.likelihood")
_SAME_DATA_TABLES = ("priors.", "systematics.", "sampler.")
# Kass and Raftery's (1995) "strong" evidence: odds of 20 to 1.
_STRONG = 3.0


def render_scan(rows: Rows, varied_keys: Sequence[str]) -> str:
    """One self-contained HTML page that compares the fits of a scan.

    Each row holds the varied keys, `log_evidence` and `log_evidence_error`. It may hold a list of
    `warnings`, and the `folder`, relative to the page, that holds its `report.html`.
    """
    keys = list(varied_keys)
    ranked = sorted(filter(has_evidence, rows), key=lambda row: -row["log_evidence"])
    values = {
        "keys": keys,
        "rows": [_cells(row, keys, ranked[0] if ranked else None) for row in rows],
        "headline": _headline(ranked, keys),
        "caveats": _caveats(rows, ranked, keys),
        "figure": _figure([row for row in rows if has_evidence(row)], keys)
        if ranked and keys
        else None,
    }
    return _html.fill("scan.html", values)


def _cells(row: Mapping[str, Any], keys: list[str], best: Mapping[str, Any] | None) -> dict:
    folder = row.get("folder")
    cells = {
        "settings": [_html.setting(row[key]) for key in keys],
        "name": _name(row, keys),
        "best": row is best,
        "evidence": "none",
        "difference": "",
        "warnings": list(row.get("warnings") or ()),
        "link": folder and f"./{quote(PurePath(folder).as_posix(), errors='replace')}/report.html",
    }
    if best is not None and has_evidence(row):
        cells["evidence"] = _html.evidence_text(row["log_evidence"], row.get("log_evidence_error"))
        cells["difference"] = _html.evidence_text(row["log_evidence"] - best["log_evidence"], None)
    return cells


def _name(row: Mapping[str, Any], keys: list[str]) -> str:
    return ", ".join(f"{key} = {_html.setting(row[key])}" for key in keys)


def _headline(ranked: Rows, keys: list[str]) -> str:
    if len(ranked) < 2:
        return "There are not two evidences to compare."
    first, second = ranked[:2]
    lead = first["log_evidence"] - second["log_evidence"]
    error = sum((row.get("log_evidence_error") or 0) ** 2 for row in (first, second)) ** 0.5
    text = f"The highest ln Z is at {_name(first, keys)}, by {lead:.1f} ± {error:.1f}."
    if lead < max(_STRONG, 2 * error):
        text += f" That is too little to prefer it to {_name(second, keys)}."
    return text


def _caveats(rows: Rows, ranked: Rows, keys: list[str]) -> list[str]:
    caveats = []
    risky = [key for key in keys if key not in _SAME_DATA and not key.startswith(_SAME_DATA_TABLES)]
    if ranked and risky:
        caveats.append(
            f"Varying {', '.join(risky)} can change the data that are fitted, or how ln Z is "
            "defined. Only evidences of the same data, in the same convention, can be compared."
        )
    if ranked and any(key in _ORDERS for key in keys):
        caveats.append(
            "ln Z depends on the priors' widths. It can choose a number of terms in the "
            "normalised convention, but not in the paper's."
        )
    if ranked:
        caveats.append("The best of these models may still fit badly: see its own report.")
    if len(ranked) < len(rows):
        caveats.append(f"{len(rows) - len(ranked)} of the {len(rows)} fits gave no evidence.")
    return caveats


def _figure(rows: Rows, keys: list[str]) -> Markup:
    across = max(keys, key=lambda key: len({str(row[key]) for row in rows}))
    numeric = all(isinstance(row[across], int | float) for row in rows)
    with _svg.page_style():
        ax = _svg.panel(5.6, 3.6, bottom=0.46 if numeric else 1.0)
        plot.evidence(rows, across, [key for key in keys if key != across], ax=ax)
        return _svg.inline(ax, f"Evidence against {across}")
