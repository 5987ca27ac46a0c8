"""Find the noise of an image from the image alone."""

from tvflow.imaging.estimation._estimate import estimate

__all__ = ["estimate"]
