"""``joint``: many channels help each other."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import skimage.data
import zarr
from click.testing import CliRunner

import tvflow
from tvflow.cli import main
from tvflow.imaging.joint import _pieces


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def cube(bands, side=64, seed=0):
    """Three materials with their own spectra, under noise of the size 10; and the truth."""
    maps = np.array(
        [
            each()[100 : 100 + side, 180 : 180 + side]
            for each in (skimage.data.camera, skimage.data.coins, skimage.data.brick)
        ]
    )
    spectra = 0.4 + 0.3 * np.cos(np.outer(np.linspace(0, 1, bands), [3, 7, 12]))
    spectra[:, 2] *= bands > 4  # As many materials as bands would leave nothing to share.
    truth = np.tensordot(spectra, maps, 1)
    return truth + np.random.default_rng(seed).normal(0, 10, truth.shape), truth


@pytest.mark.parametrize(("bands", "most"), [(4, 0.95), (24, 0.55)])
def test_channels_help_each_other(bands, most):
    noisy, truth = cube(bands)
    result = tvflow.solve(noisy, joint=True)
    assert rms(result.image - truth) < most * rms(tvflow.denoise(noisy, axes="CYX") - truth)
    assert result.noise.sigmas == pytest.approx([10] * bands, rel=0.2)
    np.testing.assert_array_equal(tvflow.denoise(noisy, **result.settings), result.image)


def test_more_channels_than_pixels():
    noisy, truth = cube(1200, 32)
    assert rms(tvflow.denoise(noisy, axes="CYX", joint=True) - truth) < 1.2


@pytest.mark.parametrize("bands", [4, 60])
@pytest.mark.parametrize("shape", ["spot", "pixels"])
def test_what_one_channel_shows_stays_there(bands, shape):
    noisy, _ = cube(bands)
    y, x = np.indices(noisy.shape[1:])
    where = np.hypot(y - 30, x - 21) < 3.5 if shape == "spot" else (y % 11 == 4) & (x % 11 == 5)
    without = tvflow.denoise(noisy, axes="CYX", joint=True)
    height = 60 if bands > 4 or shape == "spot" else 100  # Three channels predict a pixel only roughly.
    noisy[1, where] += height
    heights = (tvflow.denoise(noisy, axes="CYX", joint=True) - without)[:, where].mean(1) / height
    assert heights[1] > 0.85 and np.abs(np.delete(heights, 1)).max() < 0.08


def test_what_one_pixel_shows_survives():
    noisy, truth = cube(60)
    odd = 35 * np.cos(np.arange(60))
    noisy[:, 20, 33] += odd
    assert (tvflow.denoise(noisy, joint=True) - truth)[:, 20, 33] @ odd > 0.8 * odd @ odd


def test_unrelated_channels_are_not_harmed(add_noise):
    truth = skimage.data.camera()[100:292, 130:386].reshape(3, 64, 4, 64).swapaxes(1, 2).reshape(12, 64, 64)
    noisy = add_noise(truth)
    errors = [rms(tvflow.denoise(noisy, axes="CYX", joint=joint) - truth) for joint in (True, False)]
    assert errors[0] < 1.05 * errors[1]


def test_missing_values_weights_and_strengths():
    noisy, truth = cube(12)
    noisy[3], noisy[4, :9], noisy[:, 40, 40], noisy[5, 20:30, 20:30] = 7, np.nan, -1, 1e4
    weights, strength = np.where(noisy == 1e4, 0, 1), [0] + [1] * 11
    result = tvflow.denoise(noisy, axes="CYX", joint=True, nodata=-1, weights=weights, strength=strength)
    kept = np.isnan(noisy) | (noisy == -1) | np.isin(np.arange(12), (0, 3))[:, None, None]
    np.testing.assert_array_equal(result[kept], noisy[kept])
    assert rms((result - truth)[~kept]) < 5 and rms((result - truth)[weights == 0]) < 6


def test_magnitudes_along_t_and_complex_values():
    _, truth = cube(12, 48)
    truth = np.stack([truth] * 3, 1) / 6 * (np.arange(48) > 12)
    noisy = truth + 10 * np.random.default_rng(0).normal(size=(*truth.shape, 2)) @ (1, 1j)
    result = tvflow.solve(abs(noisy), axes="TZYX", joint=True, temporal=True, encoding="magnitude")
    assert result.noise.sigma == pytest.approx(10, rel=0.07)
    assert abs((result.image - truth)[truth > 0].mean()) < 0.3 * (abs(noisy) - truth)[truth > 0].mean()
    assert rms(tvflow.denoise(noisy[:, 0], joint=True) - truth[:, 0]) < 3


def test_every_way_in_gives_the_same(monkeypatch, tmp_path):
    monkeypatch.setattr(_pieces, "_SIDES", {2: (40, 40)})
    noisy = np.stack([cube(10, seed=seed)[0][:, :40] for seed in (0, 1)]).astype(np.float32)
    options = {"axes": "ACYX", "joint": True}
    result = tvflow.solve(noisy, **options)
    assert result.noise.sigmas.shape == (2, 10)
    np.testing.assert_allclose(
        tvflow.denoise(da.from_array(noisy, (1, 3, 25, 25)), **options), result.image, atol=0.01
    )
    np.testing.assert_allclose(
        tvflow.on_demand(noisy, **options)[1, 4, ::-3, 30:35], result.image[1, 4, ::-3, 30:35], atol=0.01
    )
    zarr.create_array(tmp_path / "in.zarr", data=noisy, chunks=(1, 1, 25, 25))
    arguments = [tmp_path / "in.zarr", tmp_path / "out.zarr", "--joint", "--axes", "ACYX"]
    done = CliRunner().invoke(main, ["denoise", *map(str, arguments)])
    assert done.exit_code == 0, done.output
    np.testing.assert_allclose(zarr.open_array(tmp_path / "out.zarr")[...], result.image, atol=0.01)


def test_the_flow_starts_from_the_input_and_nears_the_result():
    noisy, _ = cube(10, 40)
    steps, result = list(tvflow.flow(noisy, joint=True)), tvflow.denoise(noisy, joint=True)
    np.testing.assert_allclose(steps[0].image, noisy, atol=1e-3)
    assert rms(steps[-1].image - result) < 0.5 and steps[-1].energy < steps[0].energy


def test_memory_does_not_grow_with_the_image(monkeypatch):
    monkeypatch.setattr(_pieces, "_SIDES", {2: (64, 64)})

    def extra_bytes(copies):
        noisy = np.tile(cube(20)[0], copies)
        tracemalloc.start()
        try:
            tvflow.denoise(noisy, joint=True, sigma=10, workers=1)
            return tracemalloc.get_traced_memory()[1] - noisy.nbytes
        finally:
            tracemalloc.stop()

    extra_bytes(3)  # It compiles, and fills the arenas.
    assert extra_bytes(8) < 1.15 * extra_bytes(3)


def test_notes_tell_which_series_would_gain(grey, add_noise):
    def remedies(stack, axes, **options):
        return [note.option for note in tvflow.solve(stack, axes=axes, time=0, **options).notes]

    bands = add_noise(np.random.default_rng(0).permutation(cube(12)[1]), 10)
    shaken = add_noise(np.stack([grey[at : at + 96, at // 2 :][:, :96] for at in (0, 9, 2, 14, 5)]))
    unrelated = add_noise(
        skimage.data.camera()[100:228, 130:322].reshape(2, 64, 3, 64).swapaxes(1, 2).reshape(6, 64, 64)
    )
    assert remedies(bands, "CYX") == remedies(bands, "TYX") == ["joint"]
    assert "not to be moments in time" in tvflow.solve(bands, temporal=True, time=0).notes[0]
    assert remedies(shaken, "TYX") == ["temporal"]
    assert not remedies(shaken, "TYX", temporal=True) + remedies(bands, "CYX", joint=True)
    assert not remedies(unrelated, "TYX") + remedies(unrelated, "CYX") + remedies(shaken[[0] * 5], "TYX")
    assert "call it C" in tvflow.solve(grey, joint=True, time=0).notes[0]
