"""FITS, through astropy. Its science images become pictures, and every other HDU is carried as it is."""

from tvflow.io._scientific._fits._read import read
from tvflow.io._scientific._fits._write import write, write_compressed

__all__ = ["read", "write", "write_compressed"]
