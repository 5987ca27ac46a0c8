"""What is barely above the noise is kept, and nothing is drawn where there is only noise."""

import numpy as np
import pytest
from scipy import ndimage

import tvflow


def random(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("period", [5, 9])
def test_a_fine_weave_keeps_most_of_its_contrast(period):
    y, x = np.indices((128, 128))
    weave = 30 * np.sin(2 * np.pi * (0.8 * x - 0.6 * y + 3 * np.sin(x / 30)) / period)
    result = tvflow.denoise(120 + weave + random().normal(0, 25, weave.shape))
    assert np.sum((result - 120) * weave) > 0.6 * np.sum(weave**2)


def test_faint_stars_keep_most_of_their_light():
    points = np.zeros((240, 240))
    points[20::40, 20::40] = 1
    apertures = ndimage.distance_transform_edt(points == 0) <= 7
    stars = ndimage.gaussian_filter(points, 3)
    stars *= 10 * np.sqrt(apertures.sum() / 36) / (stars[apertures].sum() / 36)
    noisy = stars + random().normal(size=stars.shape)
    assert tvflow.denoise(noisy)[apertures].sum() > 0.88 * noisy[apertures].sum()


@pytest.mark.parametrize("seed", range(2))
def test_pure_noise_gives_no_streaks(seed):
    """Streaks are steep beside the smooth remains of noise, whose slopes have Gauss's kurtosis of 3."""
    result = tvflow.denoise(random(seed).gamma(1.5, 600, (160, 160)))
    slopes = np.gradient(result[8:-8, 8:-8])
    assert np.mean(np.power(slopes, 4)) / np.mean(np.square(slopes)) ** 2 < 5
    assert result.std() < 0.06 * 600 * 1.5**0.5
