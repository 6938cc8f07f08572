"""What became of each time sample of a run's skies."""

from typing import Any, NamedTuple

import numpy as np

_IN_WORDS = {
    "time": "outside the chosen times",
    "sun": "with the Sun too high",
    "moon": "with the Moon too high",
    "flagged": "flagged",
    "dead": "dead",
    "power": "of unusual power",
    "poor_fit": "poorly fitted",
}
#: Why a sample is not used. One that has several reasons is counted under the first.
REASONS = tuple(_IN_WORDS)
USED = -1
_MOST_ROWS = 400


class CycleLog(NamedTuple):
    """The time samples of one `[sky]` table, in the order of its files.

    Attributes:
        reason: For each sample, an index into `REASONS`, or −1 if it is used.
        time, lst_hours: Of each sample, where they are known.
        freq, rows, waterfall: The values[row, freq] of up to 400 of the samples, by their number.
    """

    reason: np.ndarray
    time: np.ndarray | None
    lst_hours: np.ndarray | None
    freq: np.ndarray
    rows: np.ndarray
    waterfall: np.ndarray


class Season(NamedTuple):
    """How a run's time samples were sorted into skies.

    Attributes:
        skies: Each sky's name → its `samples`, `dropped` and `lst_hours`, as in `summary.json`.
        logs: The name of each table that has time samples → what became of them.
    """

    skies: dict[str, dict[str, Any]]
    logs: dict[str, CycleLog]


def counted(reason: np.ndarray) -> dict[str, int]:
    """How many samples were dropped for each reason that occurs."""
    counts = np.bincount(reason[reason != USED], minlength=len(REASONS)).tolist()
    return {name: count for name, count in zip(REASONS, counts, strict=True) if count}


def listed(counts: dict[str, int]) -> str:
    """Such counts in words."""
    return ", ".join(f"{count} {_IN_WORDS[name]}" for name, count in counts.items())


def rows_to_draw(reason: np.ndarray) -> np.ndarray:
    """Evenly spaced samples, of which one in three gives way to a bad one close by."""
    blocks = np.array_split(np.arange(reason.size), min(reason.size, _MOST_ROWS))
    is_bad = reason >= REASONS.index("dead")
    return np.array(
        [block[np.argmax(is_bad[block]) * (i % 3 == 0)] for i, block in enumerate(blocks)]
    )
