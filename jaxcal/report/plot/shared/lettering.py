"""Puts users' text in a figure as it stands: never as mathematics, whatever its script."""

import functools
import re
from collections.abc import Sequence
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text

_LONGEST = 60
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Bundled since matplotlib 3.11, which warns of a missing glyph only if it was not asked for.
_PLACEHOLDER_FONT = "Last Resort High-Efficiency"
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1.5}


def shortened(value: Any, longest: int = _LONGEST) -> str:
    """One line that fits in a figure. The end is kept too, since names often differ only there."""
    text = _UNPRINTABLE.sub(" ", str(value))
    if len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 1]}…{text[-tail:]}"


def literal(text: Text) -> Text:
    """Turn off mathtext and TeX, and add fonts for the characters that the usual one lacks."""
    text.set_parse_math(False)
    text.set_usetex(False)
    if not text.get_text().isascii():
        font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        missing = [code for code in map(ord, text.get_text()) if not font.get_char_index(code)]
        if missing:
            found = [family for family in map(_family_with, missing) if family is not None]
            placeholder = {_PLACEHOLDER_FONT}.intersection(font_manager.get_font_names())
            families = [*text.get_fontfamily(), *found, *placeholder]
            text.set_fontfamily(list(dict.fromkeys(families)))
    return text


@functools.cache
def _family_with(code: int) -> str | None:
    for entry in font_manager.fontManager.ttflist:
        upright = entry.style == "normal" and entry.weight in (400, "normal")
        # matplotlib's mathematical fonts keep other symbols at the places of letters.
        if not upright or entry.name.startswith(("cm", "STIX", _PLACEHOLDER_FONT)):
            continue
        try:
            if font_manager.get_font(entry.fname).get_char_index(code):
                return entry.name
        except (OSError, RuntimeError):  # The list of fonts is cached, so may be out of date.
            continue
    return None


def title(ax: Axes, text: str) -> Text:
    """A title at the top left."""
    return literal(ax.set_title(text, loc="left", fontsize="medium"))


def note(ax: Axes, text: str) -> None:
    """Small print inside the top right corner."""
    place: dict[str, Any] = {"transform": ax.transAxes, "ha": "right", "va": "top"}
    literal(ax.text(0.99, 0.98, text, fontsize="small", color="#333333", bbox=_BACKING, **place))


def legend(
    ax: Axes,
    entries: Sequence[tuple[Any, str]],
    place: Any = "best",
    heading: str | None = None,
    rows: int = 8,
) -> None:
    """A legend of the entries that have a label. Given outright, "_name" is not dropped."""
    shown = [(handle, label) for handle, label in entries if label]
    if not shown:
        return
    handles, labels = zip(*shown, strict=True)
    box = ax.legend(
        handles,
        labels,
        loc=place,
        title=heading,
        title_fontsize="small",
        fontsize="small",
        edgecolor="#cccccc",
        framealpha=0.85,
        labelspacing=0.25,
        ncols=1 + (len(shown) - 1) // rows,
    )
    for text in box.get_texts():
        literal(text)


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Name the whole numbers of the vertical axis, from the top down."""
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_yticks(range(len(names)), names)
    for text in ax.get_yticklabels():
        literal(text)
