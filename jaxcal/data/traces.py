"""What a reader made of a file, in a form that can be drawn."""

from typing import NamedTuple

import numpy as np

FREQUENCY = "Frequency [MHz]"


class Trace(NamedTuple):
    """Values, which may be complex and are NaN where flagged, and what they run along.

    With `y`, they lie at scattered points of a plane.
    """

    label: str
    x: np.ndarray
    values: np.ndarray
    x_label: str = FREQUENCY
    y: np.ndarray | None = None
    y_label: str = ""
