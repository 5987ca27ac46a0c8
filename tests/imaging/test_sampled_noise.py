"""An array that is only sampled has its noise found wherever that lies, as one in memory has."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import tvflow


@pytest.mark.parametrize(
    ("shape", "part"),
    [
        ((4100, 3000), np.s_[719:767, 2119:2167]),
        ((3000, 2500), np.s_[-48:, -48:]),
        ((40, 600, 600), np.s_[17, 20:68, 400:448]),
    ],
)
def test_a_small_noisy_part_of_a_blank_array(shape, part):
    array = np.zeros(shape, np.uint8)
    array[part] = np.random.default_rng(0).normal(100, 10, (48, 48))
    assert tvflow.estimate_noise(da.from_array(array, 1000)).sigma > 5


def with_holes(truth, random):
    holes = ndimage.gaussian_filter(random.normal(size=truth.shape), 2) > 0.25
    return np.where(holes, 0, 1000 + random.normal(truth, 10))


def of_six_decades(truth, random):
    return random.poisson(np.exp(ndimage.gaussian_filter(truth, 1) / 255 * 14)).astype(float)


@pytest.mark.parametrize(("make", "finding"), [(with_holes, "marks"), (of_six_decades, "stabiliser")])
def test_marks_and_wide_ranges_are_the_same_in_blocks(make, finding):
    truth = np.tile(skimage.data.camera().astype(float), (2, 2))
    large = make(truth, np.random.default_rng(0))
    noise = tvflow.estimate_noise(da.from_array(large, 400))
    assert getattr(noise._images[0], finding)
    assert noise.sigma == pytest.approx(tvflow.estimate_noise(large).sigma, rel=0.3)
    strip = large[100:164, :900]
    whole = tvflow.denoise(strip, noise=noise)
    lazy = tvflow.denoise(da.from_array(strip, 450), noise=noise).compute(scheduler="synchronous")
    part = tvflow.on_demand(strip, noise=noise)[:, 430:470]
    sizes = np.sqrt(1 + whole.clip(0)) if finding == "stabiliser" else np.full(whole.shape, 10)
    assert np.std((lazy - whole) / sizes) < 0.03
    assert np.std((part - whole[:, 430:470]) / sizes[:, 430:470]) < 0.03
