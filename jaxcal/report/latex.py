"""A fit's evidence, parameters and hypotheses as LaTeX tables."""

import math
import re
from collections.abc import Mapping, Sequence

from jaxcal._display import Table, to_precision, with_error
from jaxcal.inference.conclusions import hypothesis_table
from jaxcal.inference.labels import name_and_unit, tex_symbol, unit_of
from jaxcal.inference.printing import Quantiles
from jaxcal.inference.result import Result
from jaxcal.report.latex_text import escaped
from jaxcal.report.verdict import judged, verdict

# A longer table would not fit on a page.
_MOST_ROWS = 30
_MOST_WARNING_LETTERS = 1000

# Once a document has begun, LaTeX makes these two commands the same error.
_OPENING = r"""% Written by jaxcal. \input it in a paper, or run pdflatex on it.
\ifx\documentclass\usepackage \def\jaxcalend{}\else
\documentclass{article}\def\jaxcalend{\end{document}}\begin{document}\fi"""


def latex_tables(result: Result) -> str:
    """The text of a `.tex` file, which is ASCII."""
    warnings = [f"% Warning: {escaped(each[:_MOST_WARNING_LETTERS])}" for each in result.warnings]
    tables = [*_evidence(result), *_parameters(result), *_hypotheses(result), *_instruments(result)]
    return "\n\n".join(["\n".join([_OPENING, *warnings]), *tables, "\\jaxcalend\n"])


def _evidence(result: Result) -> list[str]:
    rows = []
    if result.log_evidence is not None:
        rows.append([r"$\ln Z$", _math(with_error(result.log_evidence, result.log_evidence_error))])
    if (found := result.detection) is not None:
        odds = with_error(found.log_bayes_factor, found.log_bayes_factor_error, decimals=1)
        rows.append([r"$\ln B$, signal against none", _math(odds)])
        if found.found:
            depth = dict(zip(("q16", "q50", "q84"), found.depth, strict=True))
            rows.append(["Depth [K]", _interval(depth)])
        else:
            whose = "the prior's limit" if found.prior_limited else "upper limit"
            rows.append([rf"Depth [K], {whose} (95\%)", _math(f"<{found.upper_limit:.3g}")])
    sentences = [*result.verdict(), verdict(result, judged(result)).headline]
    return _floats("evidence", " ".join(sentences), Table(["Quantity", "Value"], rows))


def _parameters(result: Result) -> list[str]:
    table = result.parameters
    names = [name for name in table if not result.is_summed_up(name)]
    names.sort(key=lambda name: name not in result.signal_names)
    caption = "The median and the 68% interval of each parameter."
    if len(result.posterior.weights) == 1:
        caption = "The parameters of a point estimate, which has no errors."
    if result.detection is not None and not result.detection.found:
        caption += " No signal is detected, so its parameters are not measurements."
    rows = [[_symbol(name, result.own_name(name)), _interval(table[name])] for name in names]
    return _floats("parameters", caption, Table(["Parameter", "Value"], rows))


def _hypotheses(result: Result) -> list[str]:
    table = hypothesis_table(result.hypotheses)
    header = [r"$\ln B$" if title == "ln B" else escaped(title) for title in table.header]
    summary = Table(header, [list(map(escaped, row)) for row in table.rows])
    rows = [
        [escaped(each.name), "yes" if each.signal else "no", *cells]
        for each in result.hypotheses
        for cells in _own_parameters(each.name, each.parameters)
    ]
    details = Table(["Sky's error", "Signal", "Parameter", "Value"], rows, words=3)
    caption = (
        "The hypotheses about the sky's error. Each has its posterior probability, and the rms of "
        "the error that it inferred."
    )
    of_details = "The median and the 68% interval of each hypothesis's own parameters."
    return _floats("hypotheses", caption, summary) + _floats("errors", of_details, details)


def _instruments(result: Result) -> list[str]:
    rows = [list(map(escaped, row)) for row in result.instrument_table().rows]
    caption = f"Each instrument alone. {result.tension or ''}"
    return _floats("instruments", caption, Table(["Instrument", r"$\ln B$", "Depth [K]"], rows))


def _own_parameters(hypothesis: str, table: Mapping[str, Quantiles]) -> list[tuple[str, str]]:
    return [(escaped(name_and_unit(name, hypothesis)), _interval(table[name])) for name in table]


def _symbol(name: str, own_name: str) -> str:
    if (symbol := tex_symbol(own_name)) is None:
        return escaped(name_and_unit(name))
    instrument = "" if name == own_name else escaped(name.removesuffix(f".{own_name}") + ": ")
    return f"{instrument}${symbol}$" + (f" [{unit}]" if (unit := unit_of(name)) else "")


def _interval(quantiles: Quantiles) -> str:
    """The median and its distances to q16 and q84, to the second digit of the smaller."""
    low, median, high = (quantiles[level] for level in ("q16", "q50", "q84"))
    assert median is not None
    if low is None or high is None or not high > low:
        return _math(to_precision(median, None))
    error = min(each for each in (median - low, high - median) if each > 0)
    decimals = 1 - math.floor(math.log10(error))
    numbers = (round(x, decimals) for x in (median, high - median, median - low))
    value, above, below = (to_precision(x, error) for x in numbers)
    if above == below:
        return _math(f"{value} ± {above}")
    return _math(f"{{{value}}}^{{+{above}}}_{{-{below}}}")


def _math(numbers: str) -> str:
    text = numbers.replace("−", "-").replace("±", r"\pm")
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text) + "$"


def _floats(label: str, caption: str, table: Table) -> list[str]:
    """As many `table` environments as the rows need. The cells are LaTeX already."""
    columns = "l" * table.words + "r" * (len(table.header) - table.words)
    # A table of many columns spans both of a journal's.
    kind = "table*" if len(table.header) > 4 else "table"
    floats = []
    for index, start in enumerate(range(0, len(table.rows), _MOST_ROWS)):
        lines = [
            rf"\begin{{{kind}}}",
            r"\centering\small",
            rf"\caption{{{'Continued.' if index else escaped(caption)}}}",
            rf"\label{{tab:jaxcal-{label}{f'-{index + 1}' if index else ''}}}",
            r"\renewcommand{\arraystretch}{1.25}",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            _row(table.header),
            r"\hline",
            *map(_row, table.rows[start : start + _MOST_ROWS]),
            r"\hline",
            r"\end{tabular}",
            rf"\end{{{kind}}}",
        ]
        floats.append("\n".join(lines))
    return floats


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
