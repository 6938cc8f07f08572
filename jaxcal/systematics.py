"""Ready-made systematics, and the base class for your own."""

from jaxcal.model.systematics import *  # noqa: F403
from jaxcal.model.systematics import __all__ as __all__
