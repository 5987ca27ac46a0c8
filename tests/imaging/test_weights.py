"""Weights, and filling in what has none."""

import dask.array as da
import numpy as np
import pytest
from skimage.restoration import inpaint_biharmonic

import tvflow


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


def damaged(shape):
    """False at 30% of the pixels, and in a band of six rows."""
    good = np.random.default_rng(1).random(shape) > 0.3
    good[..., shape[-2] // 2 :, :][..., :6, :] = False
    return good


@pytest.mark.parametrize(
    "weights", [1, np.ones((128, 140)), np.ones((128, 140, 3), bool), np.ones((140, 1), "u1")]
)
def test_weights_of_one_change_nothing(colour, add_noise, weights):
    noisy = add_noise(colour)
    np.testing.assert_array_equal(tvflow.denoise(noisy, weights=weights), tvflow.denoise(noisy))


def test_one_weight_for_all_pixels_multiplies_lam(grey, add_noise):
    noisy, options = add_noise(grey), {"model": "plain", "rho": 2, "tol": 1e-4}
    weighted = tvflow.denoise(noisy, weights=0.25, lam=0.4, **options)
    assert rms(weighted - tvflow.denoise(noisy, lam=0.1, **options)) < 2e-4


@pytest.mark.parametrize("kind", ["grey", "colour", "photons", "volume"])
@pytest.mark.parametrize("options", [{}, {"model": "plain"}, {"strength": 0}])
def test_what_lies_under_a_weight_of_zero_has_no_effect(grey, colour, add_noise, kind, options):
    noisy = {
        "grey": add_noise(grey),
        "colour": add_noise(colour[:64, :64]),
        "photons": np.random.default_rng(0).poisson(grey / 4).astype(float),
        "volume": add_noise(np.stack([grey[:32, :32]] * 6)),
    }[kind]
    good = damaged(noisy.shape[:2] if kind == "colour" else noisy.shape)
    first = tvflow.solve(noisy, weights=good, **options)
    for hidden in (0, 1e6, -1e300, np.nan):
        noisy[~good] = hidden
        other = tvflow.solve(noisy, weights=good, **options)
        np.testing.assert_array_equal(other.image, first.image)
        assert (other.noise, other.error_bound) == (first.noise, first.error_bound)


@pytest.mark.parametrize("picture", ["grey", "colour"])
def test_filling_in_beats_biharmonic_inpainting_and_then_denoising(request, add_noise, picture):
    truth = request.getfixturevalue(picture)
    noisy, good = add_noise(truth, 15), damaged(truth.shape[:2])
    inpainted = inpaint_biharmonic(noisy, ~good, channel_axis=-1 if truth.ndim == 3 else None)
    assert rms(tvflow.denoise(noisy, weights=good) - truth) < rms(tvflow.denoise(inpainted) - truth)


def test_a_wide_hole_is_filled_smoothly_and_without_a_seam(add_noise):
    y, x = np.indices((160, 160))
    truth, good = 50 + 0.6 * x + 0.3 * y, np.ones((160, 160), bool)
    good[30:130, 30:130] = False
    error = tvflow.denoise(add_noise(truth, 15), weights=good) - truth
    assert rms(error[~good]) < rms(error[good])
    for steps in (np.diff(error, axis=0), np.diff(error, axis=1).T):
        sizes = np.sqrt(np.mean(steps[:, 30:130] ** 2, axis=1))
        assert sizes[29:130].max() < sizes[:25].max()


def test_a_clean_picture_is_filled_and_otherwise_left_alone():
    ramp = np.add.outer(np.arange(40), 2 * np.arange(50)).astype("u1")
    good = np.ones(ramp.shape, bool)
    good[10:30, 20:24] = False
    np.testing.assert_array_equal(tvflow.denoise(ramp * good, weights=good, sigma=0), ramp)
    np.testing.assert_array_equal(tvflow.denoise(7.0 * good, weights=good), np.full(ramp.shape, 7.0))


def test_missing_pixels_stay_missing_beside_filled_ones(grey, add_noise):
    noisy, good = add_noise(grey), damaged(grey.shape)
    noisy[20:90, 30:50] = np.nan
    np.testing.assert_array_equal(np.isnan(tvflow.denoise(noisy, weights=good)), np.isnan(noisy) & good)


def test_a_gap_that_only_missing_pixels_surround_gets_a_typical_value(grey, add_noise):
    noisy, good = add_noise(grey), np.ones(grey.shape, bool)
    noisy[20:70, 20:70], good[30:60, 30:60], good[25, 25], good[90:120, 90:120] = np.nan, False, False, False
    filled = tvflow.denoise(noisy, weights=good, strength=0)
    assert np.ptp(filled[30:60, 30:60]) == 0
    assert filled[25, 25] == filled[40, 40] == pytest.approx(np.nanmedian(noisy[good]), rel=0.2)


def test_each_frame_has_its_own_weights_and_the_settings_repeat_the_run(grey, add_noise):
    stack = add_noise(np.stack([grey[:50, :50]] * 2))
    weights = np.stack([np.ones((50, 50)), damaged((50, 50))])
    result = tvflow.solve(stack, axes="TYX", weights=weights)
    for frame, image, own in zip(result.image, stack, weights, strict=True):
        np.testing.assert_array_equal(frame, tvflow.denoise(image, weights=own))
    np.testing.assert_array_equal(tvflow.denoise(stack, **result.settings), result.image)


def test_a_weighted_flow_starts_at_the_first_fill_and_loses_energy(grey, add_noise):
    noisy, good = add_noise(grey[:40, :40]), damaged((40, 40))
    steps = list(tvflow.flow(np.where(good, noisy, np.nan), weights=good))
    np.testing.assert_array_equal(steps[0].image, tvflow.denoise(noisy, weights=good, strength=0))
    assert (np.diff([step.energy for step in steps]) < 0).all()


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize(
    ("weights", "error", "message"),
    [
        (np.eye(8, 9) - 0.5, ValueError, "between 0 and 1"),
        (255 * np.eye(8, 9), ValueError, "run from 0 to 255"),
        (np.where(np.eye(8, 9), np.nan, 1), ValueError, "NaN"),
        (np.zeros((8, 9)), ValueError, "all 0"),
        (np.ones((9, 8)), ValueError, r"shape \(9, 8\) do not fit"),
        (np.ones((2, 8, 9)), ValueError, "do not fit"),
        ("mask.png", TypeError, "array of numbers"),
    ],
)
def test_bad_weights_are_refused_at_the_call(wrap, weights, error, message):
    with pytest.raises(error, match=message):
        tvflow.denoise(wrap(np.eye(8, 9)), weights=weights)


def test_a_frame_with_nothing_to_fill_from_is_refused():
    with pytest.raises(ValueError, match="no pixel with both a value and a weight"):
        tvflow.denoise(np.ones((2, 8, 9)), axes="TYX", weights=np.reshape([1, 0], (2, 1, 1)))
