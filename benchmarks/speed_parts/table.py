"""The table of figures and targets. A figure whose check of correctness fails meets no target."""

import math
from functools import partial
from itertools import product
from typing import NamedTuple

from speed_parts.parts import PARTS, PROBLEMS

PEERS = ("dynesty", "nautilus")
SIGNAL = ("A", "nu0", "w", "tau")
SAME_LIKELIHOOD = 1e-6
SAME_QUANTILE = 0.2
GOOD_EVIDENCE = 0.3
# Nobody would run a sampler for an error this many times smaller, so more earns nothing.
_MOST_CREDIT = 10


class Row(NamedTuple):
    label: str
    measured: str
    must: str = ""
    aim: str = ""
    correct: bool = True


def render(results):
    """The Markdown, and whether every part ran and passed its checks."""
    rows = []
    for name in filter(results.__contains__, PARTS):
        figures = results[name]
        if "failed" in figures:
            rows.append(Row(name, f"failed: {figures['failed']}", correct=False))
        elif "unfinished" in figures:
            text = f"unfinished after {figures['unfinished']:g} s"
            rows.append(Row(name, text, correct=name in PEERS))
        else:
            rows.extend(_ROWS[name](figures))
    rows.extend([*_in_imports(results), *_against_peers(results)])
    lines = ["| | Measured | Must | Aim |", "|---|---|---|---|"]
    for label, measured, must, aim, correct in rows:
        lines.append(f"| {label} | {measured}{'' if correct else ' **FAILED**'} | {must} | {aim} |")
    return "\n".join([*lines, "", *_notes(results)]), all(row.correct for row in rows)


def _notes(results):
    for description in dict.fromkeys(figures["machine"] for figures in results.values()):
        yield f"- Machine: {description}"
    parts = [*results.values(), results.get("likelihood", {}).get("joint", {})]
    for versions in filter(None, (figures.get("peer_versions") for figures in parts)):
        yield f"- Peer: {versions}"
    if quick := [name for name, figures in results.items() if figures["quick"]]:
        yield f"- Run with --quick, so not to be quoted: {', '.join(quick)}"


def _target(label, value, unit, must, aim=None, *, least=False, detail="", valid=True):
    """A figure that must be at most its limits, or at `least` them."""

    def verdict(limit):
        if limit is None:
            return ""
        met = value >= limit if least else value <= limit
        return f"{limit:g}{unit}: {('met' if met else 'missed') if valid else 'not shown'}"

    measured = f"{value:.{0 if value >= 100 else 1 if value >= 5 else 2}f}{unit}"
    return Row(label, measured + f" ({detail})" * bool(detail), verdict(must), verdict(aim), valid)


def _micro(seconds):
    return f"{seconds * 1e6:.{0 if seconds > 1e-4 else 2}f} µs"


def _evidence(fit):
    return f"ln Z = {fit['log_evidence']:.2f} ± {fit['log_evidence_error']:.2f}"


def _tension(first, second):
    """The gap between two evidences, in units of its stated error."""
    error = math.hypot(first["log_evidence_error"], second["log_evidence_error"])
    return abs(first["log_evidence"] - second["log_evidence"]) / error


def _agreement(label, firsts, seconds, largest_gap=math.inf):
    # Of a few dozen honest values one passes 3σ every tenth time, but hardly ever 4σ.
    pairs = list(zip(firsts, seconds, strict=True))
    worst = max(_tension(*pair) for pair in pairs)
    gap = max(abs(first["log_evidence"] - second["log_evidence"]) for first, second in pairs)
    return Row(
        label, f"within {gap:.2f}, and {worst:.1f}σ", correct=worst < 4 and gap <= largest_gap
    )


def _likelihood(figures):
    for problem, limits in zip(PROBLEMS, [(250, 700), (120, 300)], strict=True):
        each = figures[problem]
        for other, name, targets, how in [
            ("peer", "the peer's", limits, f"BLAS threads: {each['peer_threads']}"),
            ("direct", "the direct formula", (15,), f"batches of {each['direct_batch']}"),
        ]:
            gap = each[f"{other}_difference"]
            yield _target(
                f"{problem.capitalize()} likelihood, against {name}",
                each[other] / each["fast"],
                "×",
                *targets,
                least=True,
                detail=f"{_micro(each['fast'])} in batches of {each['batch']}, against "
                f"{_micro(each[other])}, {how}; ln L within {gap:.0e}",
                valid=gap < SAME_LIKELIHOOD,
            )
        yield Row(
            "… one point a call",
            f"{_micro(each['fast_single'])}, {each['peer'] / each['fast_single']:.0f}× the peer; "
            f"direct {_micro(each['direct_single'])}",
        )
        limit = each["operations"] / figures["peak"]
        yield Row(
            "… over the arithmetic limit",
            f"{each['fast'] / limit:.1f}× ({each['operations']:,} operations take {_micro(limit)} "
            f"at the {figures['peak'] / 1e9:.0f} GFLOP/s of a large matrix product)",
        )


def _channels(figures):
    for name, label, limits in [
        ("calibration", "Calibration likelihood at 32 times the channels", (1.2, 1.0)),
        ("joint", "Joint likelihood at 32 times the laboratory's channels", (1.2, 1.0)),
        ("sky", "Joint likelihood at 32 times the sky's channels, simulated", (None,)),
    ]:
        each = figures[name]
        few, many, gap = each["few"], each["many"], each["direct_difference"]
        detail = f"{each['rows'][0]:,} → {each['rows'][1]:,} rows, {_micro(few)} → {_micro(many)}"
        yield _target(label, many / few, "×", *limits, detail=detail, valid=gap < SAME_LIKELIHOOD)


def _variants(figures):
    yield Row("… cold, without the report", f"{figures['no_report']['seconds']:.1f} s")
    yield Row("… warm: new process, JAX's cache on disk", f"{figures['cached']['seconds']:.1f} s")
    yield Row("… warm: again in the same process", f"{figures['repeated']:.1f} s")


def _calibration(figures):
    cold, reference = figures["cold"], figures["reference"]
    yield Row(
        "`jaxcal fit calibration.toml`, measured cables, cold",
        f"{cold['seconds']:.1f} s ({_evidence(cold)}; reference {reference})",
        correct=abs(cold["log_evidence"] - reference) < 3 * cold["log_evidence_error"],
    )
    yield from _variants(figures)


def _joint(figures):
    cold = figures["cold"]
    yield Row("`jaxcal fit joint.toml`, cold", f"{cold['seconds']:.1f} s")
    yield from _variants(figures)
    yield _target("Peak memory of the joint fit", cold["gigabytes"], " GB", 2, 1)


def _paper(figures):
    fits = figures["fits"]
    error = max(fit["log_evidence_error"] for fit in fits)
    label = "… their ln Z against the other method's"
    check = _agreement(label, fits, figures["check"], GOOD_EVIDENCE)
    yield _target(
        f"The paper's {len(fits)} fits in one cold process",
        figures["seconds"],
        " s",
        None,
        detail=f"largest error of ln Z {error:.2f}",
        valid=error <= GOOD_EVIDENCE and check.correct,
    )
    for group, (method, _) in figures["plan"].items():
        seconds = [fit["seconds"] for fit in fits if fit["group"] == group]
        yield Row(f"… {len(seconds)} {group}, by {method}", f"{sum(seconds):.1f} s")
    yield check


def _many(figures):
    loop, many = figures["loop"], figures["many"]
    yield Row("Each simulated instrument, in a loop of `fit`", f"{loop['seconds_each']:.2f} s")
    yield Row(
        f"… by `fit_many` of {len(many['fits'])}",
        f"{many['seconds_each']:.2f} s; {figures['gigabytes']:.2f} GB in the largest process",
        correct=_agreement("", many["fits"][: len(loop["fits"])], loop["fits"]).correct,
    )


def _collapsed(figures):
    for problem in ("joint", "full"):
        collapse, signal = (_micro(figures[problem][step]) for step in ("collapse", "signal"))
        yield Row(f"A fit of `{problem}.toml`", f"{collapse} a collapse, {signal} a signal")


def _cold(label, cost):
    yield Row(f"{label}, cold", f"{cost['seconds']:.0f} s, {cost['gigabytes']:.2f} GB")


def _warm_evidence(figures):
    for method in ("laplace", "nested"):
        fit = figures[method]
        label = f"The calibration's evidence, warm, by `{method}`"
        yield Row(label, f"{fit['seconds']:.2f} s ({_evidence(fit)})")


def _in_imports(results):
    unit = results.get("imports", {}).get("seconds")
    for part, limit in [("headline", 20), ("demo", 12)]:
        if unit and (seconds := results.get(part, {}).get("seconds")):
            yield _target(f"The {part}, cold", seconds / unit, " imports", limit)


def _against_nuts(label, figures):
    nested = figures["nested"]
    yield Row(f"{label}, nested, cold", f"{nested['seconds']:.0f} s ({_evidence(nested)})")
    yield _target("… peak memory", nested["gigabytes"], " GB", 2, 1)
    for method in ("nuts", "laplace"):
        fit, shifts = figures[method], {}
        if "unfinished" in fit:
            yield Row(f"… {method}", f"unfinished after {fit['unfinished']:g} s", correct=False)
            continue
        for name in SIGNAL:
            ours, theirs = nested["parameters"][name], fit["parameters"][name]
            sigma = (ours["q84"] - ours["q16"]) / 2
            shifts[name] = [(theirs[level] - ours[level]) / sigma for level in ours]
        worst = max(abs(shift) for row in shifts.values() for shift in row)
        listed = [f"{k} {' '.join(f'{x:+.2f}' for x in row)}" for k, row in shifts.items()]
        yield _target(
            f"… {method} ({fit['seconds']:.0f} s) less nested, in q16, q50 and q84",
            worst,
            "σ",
            SAME_QUANTILE if method == "nuts" else None,
            detail="; ".join(listed),
        )


def _peer(name, fit):
    yield Row(
        f"The peer's calibration fit with {name}, cold",
        f"{fit['seconds']:.0f} s ({_evidence(fit)}; {fit['n_evaluations']:,} evaluations; "
        f"{fit['method']})",
    )


def _against_peers(results):
    """A sampler's time grows as the inverse square of its error of ln Z."""
    if "laplace" not in results.get("evidence", {}):
        return
    for name, method in product(PEERS, ("laplace", "nested")):
        theirs, ours = results.get(name, {}), results["evidence"][method]
        if "seconds" in theirs:
            ratio = theirs["seconds"] / ours["seconds"]
            errors = theirs["log_evidence_error"] / ours["log_evidence_error"]
            yield _target(
                f"… by `{method}` against {name}, scaled to equal error",
                ratio * min(errors, _MOST_CREDIT) ** 2,
                "×",
                200,
                least=True,
                detail=f"{ratio:.0f}× as they ran, with {errors:.1f} times jaxcal's error",
                valid=_tension(ours, theirs) < 3,
            )


_ROWS = {
    "likelihood": _likelihood,
    "channels": _channels,
    "calibration": _calibration,
    "joint": _joint,
    "paper": _paper,
    "many": _many,
    "inferred": partial(_against_nuts, "Joint fit with inferred cables"),
    "full": partial(_against_nuts, "`full.toml`"),
    "collapsed": _collapsed,
    "headline": partial(_cold, "The headline: `full.toml` with `sky_errors`"),
    "demo": partial(_cold, "The demo"),
    "evidence": _warm_evidence,
    "imports": lambda figures: [Row("One import", f"{figures['seconds']:.2f} s")],
    "dynesty": lambda fit: _peer("dynesty", fit),
    "nautilus": lambda fit: _peer("nautilus", fit),
}
