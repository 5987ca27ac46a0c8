"""TIFF in its plain, ImageJ and OME dialects."""

from tvflow.io._tiff._read import read
from tvflow.io._tiff._write import write

__all__ = ["read", "write"]
