"""Notes carry their remedy, and finding no noise is never passed over in silence."""

import json
import pickle

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from click.testing import CliRunner

import tvflow
from tvflow.cli import main


def drawing(rows=96, columns=112):
    y, x = np.indices((rows, columns))
    return 40.0 + 90 * (np.hypot(y % 90 - 45, x % 100 - 50) < 30) + 60 * (x > columns / 3)


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


def test_a_remedy_ends_its_note_and_survives_pickling(grey, add_noise):
    hot = add_noise(grey, 5)
    hot[10::13, 10::11] = 900
    for image, remedy in [(hot, ("hot_pixels", True)), (drawing(), ("strength", 2))]:
        (note,) = pickle.loads(pickle.dumps(tvflow.solve(image).notes))
        assert isinstance(note, tvflow.Note)
        assert (note.option, note.value) == remedy
        assert json.loads(json.dumps(note)) == note
        assert tvflow.solve(image, **{note.option: note.value}).notes == ()


def test_without_noise_strength_smooths_more_and_more_from_nothing():
    changes = [rms(tvflow.denoise(drawing(), strength=each) - drawing()) for each in (0.5, 1, 1.01, 2, 4)]
    assert changes[0] == changes[1] == 0 < changes[2] < changes[3] / 20
    assert changes[3] < changes[4]


def test_blocks_and_crops_smooth_a_clean_image_as_the_whole_does():
    image = drawing(700, 800)
    image[:, 500:] *= 3
    whole = tvflow.solve(image, strength=4)
    lazy = tvflow.denoise(da.from_array(image, 256), strength=4)[:200, :200].compute()
    crop = tvflow.denoise(image[:256, :256], strength=4, noise=whole.noise)[:200, :200]
    for part in (lazy, crop):
        assert rms(part - whole.image[:200, :200]) < rms(part - image[:200, :200]) / 10


@pytest.mark.parametrize("axes", ["TYX", "CYX"])
@pytest.mark.parametrize(("sigmas", "words"), [((0, 0), "nothing was smoothed"), ((0, 9), "in some")])
def test_it_is_said_however_a_stack_is_stored(tmp_path, monkeypatch, add_noise, axes, sigmas, words):
    monkeypatch.chdir(tmp_path)
    stack = np.stack([add_noise(drawing(), sigma) for sigma in sigmas]).astype(np.float32)
    (note,) = tvflow.solve(stack, axes=axes).notes
    assert words in note
    assert tvflow.on_demand(stack, axes=axes).notes == (note,)
    assert tvflow.on_demand(da.from_array(stack, 1000), axes=axes).solve().notes == (note,)
    zarr.create_array("a.zarr", data=stack, chunks=(1, 48, 112))
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(name, stack, photometric="minisblack")
    for names, count in (("a.zarr b.zarr", 1), ("a.tif b.tif clean/", 2)):
        said = CliRunner().invoke(main, f"denoise {names} --axes {axes}").stderr
        assert said.count(words) == said.count("give --strength 2") == count, said


def test_strength_scales_the_noise_beside_a_given_lam(grey, add_noise):
    noisy = add_noise(grey)
    result = tvflow.solve(noisy, sigma=10, strength=2, lam=0.05)
    assert result.settings["lam"] == 0.05
    np.testing.assert_array_equal(result.image, tvflow.denoise(noisy, sigma=20, lam=0.05))
    assert rms(result.image - tvflow.denoise(noisy, sigma=10, lam=0.05)) > 1
    np.testing.assert_array_equal(tvflow.denoise(noisy, strength=0, lam=0.05), noisy)
