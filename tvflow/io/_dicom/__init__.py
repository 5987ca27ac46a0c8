"""DICOM, through pydicom: one file, or the files of a folder or a ZIP archive as volumes."""

from tvflow.io._dicom._read import read
from tvflow.io._dicom._write import check, write

__all__ = ["check", "read", "write"]
