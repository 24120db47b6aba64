"""Rules in files: the text formats of LDData and LatNet Builder, and HDF5."""

from .files import FORMATS, load, save
from .lines import FormatError

__all__ = ["FORMATS", "FormatError", "load", "save"]
