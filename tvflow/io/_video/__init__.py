"""MP4, MOV, MKV, WebM and AVI, through PyAV's build of FFmpeg."""

from tvflow.io._video._pictures import read, write

__all__ = ["read", "write"]
