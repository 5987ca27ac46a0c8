"""Slices and frames of unequal noise each get their own level."""

import dask.array as da
import numpy as np
import pytest
import skimage.data

import tvflow

CAMERA = skimage.data.camera()[80:176, 170:266].astype(float)


def noisy_stack(truth, sigmas):
    sizes = np.reshape(sigmas, (-1, *[1] * (truth.ndim - 1)))
    return truth + sizes * np.random.default_rng(0).normal(size=truth.shape)


def gains_over_each_alone(truth, sigmas, **options):
    noisy = noisy_stack(truth, sigmas)
    results = np.array([tvflow.denoise(each) for each in noisy]), tvflow.denoise(noisy, **options)
    alone, tied = (((each - truth) ** 2).reshape(len(truth), -1).mean(1) for each in results)
    return 10 * np.log10(alone / tied)


def test_a_batch_of_colour_pictures_loses_nothing():
    names = ("coffee", "astronaut", "rocket", "chelsea", "astronaut")
    truth = np.stack([getattr(skimage.data, name)()[100:196, 200:296] for name in names]).astype(float)
    assert gains_over_each_alone(truth, [40, 3, 20, 12, 35], channel_axis=-1).min() > -0.5


@pytest.mark.parametrize("options", [{}, {"axes": "TYX", "temporal": True}])
def test_noise_that_grows_from_slice_to_slice_still_lets_them_help_each_other(options):
    gains = gains_over_each_alone(np.stack([CAMERA] * 12), np.geomspace(6, 40, 12), **options)
    assert gains.min() > 0.5
    assert gains.mean() > 2


def test_one_bad_frame_neither_stays_noisy_nor_blurs_the_others():
    assert gains_over_each_alone(np.stack([CAMERA] * 9), [6] * 4 + [40] + [6] * 4).min() > -0.1


def test_equal_noise_has_one_level_whatever_the_slices_show():
    names = ("camera", "coins", "moon", "brick", "cell")
    truth = np.stack([getattr(skimage.data, name)()[100:196, 200:296] for name in names]).astype(float)
    fading = np.random.default_rng(0).poisson(CAMERA * np.geomspace(1, 0.1, 8)[:, None, None])
    for stack in (noisy_stack(truth, [15] * 5), fading):
        assert not tvflow.estimate_noise(stack)._images[0].slices


def test_parts_and_repeats_agree_with_the_whole():
    sigmas = [5] * 10 + [30] + [5, 8] * 6 + [0] + [20] * 12
    noisy = noisy_stack(np.stack([CAMERA[:48, :56]] * len(sigmas)), sigmas)
    noisy[23] = 0
    result = tvflow.solve(noisy, tol=0.1)
    assert len(result.noise._images[0].runs()) > 3
    np.testing.assert_array_equal(tvflow.denoise(noisy, **result.settings), result.image)
    lazy = tvflow.denoise(da.from_array(noisy, (18, 48, 56)), tol=0.1).compute(scheduler="synchronous")
    assert np.std(lazy - result.image) < 0.1
    assert np.std(tvflow.on_demand(noisy, tol=0.1)[30:33] - result.image[30:33]) < 0.1
    assert np.std(tvflow.denoise(noisy[24:], noise=result.noise)) < np.std(noisy[24:])
