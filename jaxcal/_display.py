"""Numbers and small tables as people read them: in a terminal, a notebook or a page."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

_MOST_DECIMALS = 6


def to_precision(value: float, error: float | None) -> str:
    """A number, down to the second digit of its error."""
    if not error or not math.isfinite(error) or not math.isfinite(value):
        return f"{value:z.6g}".replace("-", "−")
    decimals = max(0, 1 - math.floor(math.log10(abs(error))))
    if decimals <= _MOST_DECIMALS:
        return f"{value:z.{decimals}f}".replace("-", "−")
    digits = 1 + max(0, math.floor(math.log10(abs(value or error))) + decimals - 1)
    return f"{value:.{min(digits, 15)}e}".replace("-", "−")


def with_error(value: float, error: float | None, decimals: int = 2) -> str:
    """Such as "−3.10 ± 0.05", for ln Z and ln B. An error is never shown as zero."""
    text = f"{value:z.{decimals}f}".replace("-", "−")
    return text if error is None else f"{text} ± {max(error, 10.0**-decimals):.{decimals}f}"


def kelvin(value: float) -> str:
    """A small temperature with a unit that suits it."""
    if 0 < abs(value) < 1e-3:
        return f"{value * 1e6:.3g} µK"
    if 0 < abs(value) < 0.9995:
        return f"{value * 1e3:.3g} mK"
    return f"{value:.0f} K" if 999 < abs(value) < 1e6 else f"{value:.3g} K"


def percent(share: float) -> str:
    """A probability, which is never rounded to certainty."""
    if share < 0.001:
        return "<0.1%"
    return ">99.9%" if share > 0.999 else f"{share:.1%}"


class Table(NamedTuple):
    """Rows of text. The first `words` columns are aligned to the left, and the rest are numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1

    def lines(self) -> list[str]:
        """The table for a terminal."""
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        sides = ["<" if index < self.words else ">" for index in range(len(widths))]
        template = "  ".join(
            f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True)
        )
        return [template.format(*row).rstrip() for row in rows]

    def html(self) -> str:
        """The table for a notebook, with every cell escaped."""
        body = "".join(self._row(row, "td") for row in self.rows)
        return f"<table><thead>{self._row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"

    def _row(self, row: Sequence[str], tag: str) -> str:
        cells = (
            f'<{tag} style="text-align: {"left" if index < self.words else "right"}">'
            f"{escape(cell)}</{tag}>"
            for index, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"


def notebook_html(parts: Iterable[str | Table]) -> str:
    """Paragraphs and tables, for `_repr_html_`. Tables with no rows are left out."""
    body = "".join(
        f"<p>{escape(part)}</p>" if isinstance(part, str) else part.html()
        for part in parts
        if isinstance(part, str) or part.rows
    )
    # Without these classes, a notebook would typeset a name between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
