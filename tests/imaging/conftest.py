import numpy as np
import pytest
import skimage.data


@pytest.fixture(scope="session")
def grey():
    """A crop of a photograph in grey levels, as floats."""
    return skimage.data.camera()[60:188, 170:310].astype(float)


@pytest.fixture(scope="session")
def colour():
    return skimage.data.astronaut()[40:168, 150:290].astype(float)


@pytest.fixture(scope="session")
def add_noise():
    return lambda image, sigma=20, seed=0: image + np.random.default_rng(seed).normal(0, sigma, image.shape)
