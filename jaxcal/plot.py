"""A function for every figure.

Each takes one result, or a mapping of label to result to overlay several, and returns the
matplotlib axes that it drew on. Without axes of yours it makes a new pyplot figure.
"""

from jaxcal.report.plot import *  # noqa: F403
from jaxcal.report.plot import __all__ as __all__
