"""Turns instruments' files into arrays. `Format` and `register_format` add a format of your own."""

from jaxcal.formats.input_file import InputFile
from jaxcal.formats.registry import Format, register_format

__all__ = ["Format", "InputFile", "register_format"]
