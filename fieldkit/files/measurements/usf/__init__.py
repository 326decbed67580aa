"""The Universal Sounding Format, in the dialects of the instruments that write it."""

from fieldkit.files.measurements.usf.blocks import is_usf
from fieldkit.files.measurements.usf.read import read_usf
from fieldkit.files.measurements.usf.write import write_pygimli_usf, write_usf

__all__ = ["is_usf", "read_usf", "write_pygimli_usf", "write_usf"]
