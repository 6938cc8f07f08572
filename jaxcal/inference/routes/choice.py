"""Where the table of methods was first published. It is `jaxcal.inference.SAMPLERS`."""

from jaxcal.inference.methods.table import SAMPLERS

__all__ = ["SAMPLERS"]
