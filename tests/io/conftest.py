import numpy as np
import pytest
from PIL import ImageCms

from tvflow.io import read, write


@pytest.fixture
def random():
    """Seeded values that fill the dtype's range, or 0..top."""
    generator = np.random.default_rng(5)

    def make(shape, dtype=np.uint8, top=None):
        if np.dtype(dtype).kind == "f":
            return generator.normal(size=shape).astype(dtype)
        limits = np.iinfo(dtype)
        return generator.integers(0 if top else limits.min, top or limits.max, shape, dtype, endpoint=True)

    return make


@pytest.fixture
def copied(tmp_path):
    """Take a file through tvflow, check what is said to be lost, and return the new file."""

    def copy(source, suffix=None, lost=()):
        target = tmp_path / f"copy{suffix or source.suffix}"
        losses = write(target, read(source))
        assert len(losses) == len(lost), losses
        for loss, words in zip(losses, lost, strict=True):
            assert words in loss
        return target

    return copy


@pytest.fixture
def icc():
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
