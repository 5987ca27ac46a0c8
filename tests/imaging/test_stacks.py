"""Neighbouring slices and frames help where they agree, and do no harm where they do not."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import tvflow

CAMERA, COINS = (picture().astype(float) for picture in (skimage.data.camera, skimage.data.coins))
NOISES = pytest.mark.parametrize("photons", [False, True], ids=["white", "photons"])


def with_noise(truth, photons):
    random = np.random.default_rng(0)
    return 6.0 * random.poisson(truth / 6) if photons else truth + random.normal(0, 25, truth.shape)


def gains(truth, photons, parts, **options):
    noisy = with_noise(truth, photons)
    apart, together = (tvflow.denoise(noisy, **each) - truth for each in ({"axes": "TYX"}, options))
    return [10 * np.log10(np.mean(apart[part] ** 2) / np.mean(together[part] ** 2)) for part in parts]


def gain(truth, photons, **options):
    return gains(truth, photons, [...], **options)[0]


def pan(picture, speed, frames=12):
    return np.stack([picture[80:208, 150 + speed * frame :][:, :128] for frame in range(frames)])


@NOISES
@pytest.mark.parametrize(("speed", "least"), [(0, 3), (1, 1)])
def test_a_slow_pan(photons, speed, least):
    assert gain(pan(CAMERA, speed), photons, axes="TYX", temporal=True) > least


@NOISES
@pytest.mark.parametrize("speed", [3, 9])
def test_a_fast_pan_loses_nothing_and_gains_once_it_stops(photons, speed):
    """Without coupling the end would gain nothing, and with too much of it the pan would lose."""
    truth = pan(CAMERA, speed)[np.minimum(np.arange(18), 11)]
    moving, still = gains(truth, photons, [np.s_[:11], np.s_[12:]], axes="TYX", temporal=True)
    assert moving > -0.1
    assert still > 2


def cells(depth):
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(depth, 72, 72)), 3)
    return 60 + ndimage.gaussian_filter(100.0 * (field > 0.3 * field.std()), 0.6)


@NOISES
def test_a_finely_sampled_volume(photons):
    assert gain(cells(14), photons) > 2


@NOISES
@pytest.mark.parametrize("step", [3, 5, 7])
def test_a_volume_loses_nothing_at_wide_steps_and_gains_at_narrow_ones(photons, step):
    truth = cells(14 * step + 8)[np.r_[: 14 * step : step, 14 * step : 14 * step + 8]]
    wide, narrow = gains(truth, photons, [np.s_[:14], np.s_[15:]], spacing=(step, 1, 1))
    assert wide > -0.1
    assert narrow > 1.5


@NOISES
def test_unrelated_pictures_in_one_array(photons):
    names = ("camera", "coins", "moon", "brick", "gravel", "cell")
    assert gain(np.concatenate([pan(getattr(skimage.data, name)(), 0, 1) for name in names]), photons) > -0.2


@NOISES
def test_a_cut_leaves_no_ghost(photons):
    truth = np.concatenate([pan(CAMERA, 0, 6), pan(COINS, 0, 6)])
    assert gain(truth, photons, axes="TYX", temporal=True) > 2
    errors = tvflow.denoise(with_noise(truth, photons), axes="TYX", temporal=True) - truth
    change = truth[6] - truth[5]
    ghost = np.mean((errors[5] - errors[3] + errors[8] - errors[6]) * change) / 2 / np.mean(change**2)
    assert abs(ghost) < 0.01


@pytest.mark.parametrize("temporal", [False, True])
def test_a_flash_keeps_its_size_and_its_frames(temporal):
    cell = np.hypot(*(np.indices((80, 80)) - 40)) <= 4.5
    truth = np.full((36, 80, 80), 4.0)
    truth[:, cell], truth[18:22, cell] = 7, 14
    noisy = np.random.default_rng(0).poisson(truth).astype(np.float32)
    before, after = (
        movie[:, cell].mean(1) / movie[:16, cell].mean() - 1
        for movie in (noisy, tvflow.denoise(noisy, axes="TYX", temporal=temporal))
    )
    assert after[18:22].mean() == pytest.approx(before[18:22].mean(), rel=0.15)
    assert np.abs(after - before)[[17, 22]].max() < 0.15
