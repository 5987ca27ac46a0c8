"""Camera raw. LibRaw develops it into 16-bit sRGB, and the sensor's linear light goes out as DNG."""

from tvflow.io._raw._dng import check, write
from tvflow.io._raw._read import read, recognises

__all__ = ["check", "read", "recognises", "write"]
