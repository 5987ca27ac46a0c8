"""``temporal``: frames take the place of slices."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import tvflow
from tvflow.imaging.solve import _tiling
from tvflow.io import Picture


@pytest.fixture
def movie(grey, add_noise):
    return add_noise(np.stack([grey[:48, 40:96]] * 8))


def test_frames_help_each_other_as_slices_do(grey, movie):
    result = tvflow.solve(movie, axes="TYX", temporal=True)
    np.testing.assert_array_equal(result.image, tvflow.denoise(movie, axes="ZYX"))
    np.testing.assert_array_equal(tvflow.denoise(movie, **result.settings), result.image)
    alone = tvflow.denoise(movie, axes="TYX")
    assert np.std(result.image - grey[:48, 40:96]) < 0.85 * np.std(alone - grey[:48, 40:96])


@pytest.mark.parametrize("axes", ["TZYX", "ZTYX", "QCYX", "ZIYX"])
def test_every_other_axis_is_independent(movie, axes):
    options = {"sigma": 20, "spacing": (5, 1, 1)[-1 - len({"Z", "Y"} & set(axes)) :], "temporal": True}
    stack = np.stack([movie[:4], movie[4:, ::-1]], int(axes[0] != "Z"))
    planes = np.moveaxis(tvflow.denoise(stack, axes=axes, **options), int(axes[0] != "Z"), 0)
    np.testing.assert_array_equal(planes[1], tvflow.denoise(movie[4:, ::-1], axes="ZYX", sigma=20))


def test_an_array_or_a_file_without_names_is_a_movie(movie):
    expected = tvflow.denoise(movie[:3], axes="ZYX", sigma=20)
    result = tvflow.solve(movie[:3], temporal=True, sigma=20)
    assert result.settings["axes"] == "TYX"
    np.testing.assert_array_equal(result.image, expected)
    pages = tvflow.denoise(Picture(movie[:3], "IYX"), temporal=True, sigma=20)
    assert pages.axes == "IYX"
    np.testing.assert_array_equal(pages.pixels, expected)


def test_without_frames_it_changes_nothing_and_says_so(movie):
    result = tvflow.solve(movie[:2], axes="CYX", temporal=True)
    np.testing.assert_array_equal(result.image, tvflow.denoise(movie[:2], axes="CYX"))
    assert "call it T" in result.notes[0]


def test_crouzeix_raviart_is_refused(movie):
    with pytest.raises(ValueError, match="leave out temporal"):
        tvflow.denoise(movie, axes="TYX", temporal=True, scheme="cr")


def test_dask_couples_frames_across_its_chunks(grey, add_noise):
    movie = add_noise(np.zeros((260, 2, 1, 1)) + grey[:20, 60:84])
    options = {"axes": "TZYX", "temporal": True, "tol": 0.3, "sigma": 20}
    lazy = tvflow.denoise(da.from_array(movie, (1, 1, -1, -1)), **options).compute(scheduler="synchronous")
    assert np.abs(lazy - tvflow.denoise(movie, **options)).max() < 0.5


@pytest.mark.parametrize("photons", [False, True])
def test_independent_frames_of_a_pan_are_smoothed_alike(add_noise, photons):
    scene = skimage.data.camera().astype(float)
    pan = np.stack([scene[40:240, 20 + 2 * step : 220 + 2 * step] for step in range(8)])
    pan = np.random.default_rng(0).poisson(pan / 4) if photons else add_noise(pan, 10)
    lams = [tvflow.solve(frame, time=0).settings["lam"] for frame in pan]
    assert max(lams) < 1.1 * min(lams)


def test_memory_does_not_grow_with_the_frames(monkeypatch):
    monkeypatch.setattr(_tiling, "_CORE", {3: 16})
    monkeypatch.setattr(_tiling, "_LEAST_MARGINS_PER_CORE", {3: 0.5})

    def extra_bytes(frames):
        movie = np.random.default_rng(0).normal(100, 10, (frames, 32, 32)).astype(np.uint8)
        tracemalloc.start()
        try:
            tvflow.denoise(movie, temporal=True, sigma=10, model="plain", workers=1)
            return tracemalloc.get_traced_memory()[1] - movie.nbytes
        finally:
            tracemalloc.stop()

    extra_bytes(48)  # It compiles, and fills the arenas.
    assert extra_bytes(320) < extra_bytes(48) + 150_000  # Its seams take 2 MB in all.


def filmed(places, side=96):
    scene = skimage.data.camera()[60:300, 160:400].astype(float)
    return np.stack([ndimage.shift(scene, np.negative(place))[:side, :side] for place in places])


def gains(noisy, truth, where=np.s_[:, :], **options):
    """In dB over frame by frame, for each frame."""
    errors = (tvflow.denoise(noisy, axes="TYX", temporal=each, **options) - truth for each in (False, True))
    alone, together = (np.nanmean(each[:, *where] ** 2, (1, 2)) for each in errors)
    return 10 * np.log10(alone / together)


@pytest.mark.parametrize(("speed", "least"), [((0, 3), 3), ((14, 9), 1.5), ((0.7, 2.5), 2)])
def test_a_pan_is_followed(add_noise, speed, least):
    truth = filmed(np.outer(range(6), speed))
    assert gains(add_noise(truth, 25), truth).mean() > least


def test_an_object_that_moves_on_its_own_is_followed(add_noise):
    truth = filmed([(0, 0)] * 6, 128)
    for number, frame in enumerate(truth):
        frame[64:] = skimage.data.text()[40:104, 6 * number :][:, :128] * 2.0 - 150
    noisy = add_noise(truth, 25)
    assert min(gains(noisy, truth, half).mean() for half in (np.s_[:56, :], np.s_[72:, :])) > 2


def test_a_cut_leaves_no_ghost_and_a_hole_stays(add_noise):
    truth = filmed(np.outer(range(8), (2, 5)))
    truth[4:] = truth[4:, ::-1].swapaxes(1, 2)
    noisy = add_noise(truth, 25)
    noisy[2, 40:50, 40:50] = np.nan
    assert gains(noisy, truth).min() > 0.5
    np.testing.assert_array_equal(np.isnan(tvflow.denoise(noisy, temporal=True)), np.isnan(noisy))


def test_a_moving_scene_keeps_its_pixels_and_its_promises(add_noise):
    noisy = add_noise(filmed(np.outer(range(5), (0.7, 2.5)), 64), 25)
    options = {"axes": "TYX", "temporal": True, "sigma": 25}
    assert np.abs(tvflow.denoise(noisy, **options, lam=1e4) - noisy).max() < 0.1  # Nothing is resampled.
    result = tvflow.solve(noisy, **options)
    exact = tvflow.denoise(noisy, **result.settings | {"tol": result.settings["tol"] / 30})
    assert np.std(result.image - exact) < result.error_bound <= result.settings["tol"]
    steps = list(tvflow.flow(noisy, **options))
    np.testing.assert_array_equal(steps[0].image, noisy)
    assert np.std(steps[-1].image - result.image) < 1
    lazy = tvflow.denoise(da.from_array(noisy, (1, -1, -1)), **options)
    assert np.std(lazy.compute() - result.image) < 1
    assert np.std(tvflow.on_demand(noisy, **options)[2, 20:40] - result.image[2, 20:40]) < 1


@pytest.mark.parametrize("blur", [0, 1.2])
def test_noise_is_not_taken_for_motion(grey, blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(6, *grey.shape)), (0, blur, blur))
    still = grey + 20 * noise / noise.std()
    np.testing.assert_array_equal(tvflow.denoise(still, temporal=True), tvflow.denoise(still, axes="ZYX"))
