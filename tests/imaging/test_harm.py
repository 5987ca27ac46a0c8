"""Pictures that look like noise and are none, and noise that hides. No font here was trained on."""

import io
import pickle
import textwrap
from pathlib import Path

import dask.array as da
import matplotlib
import numpy as np
import pytest
import skimage.data
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import color, segmentation

import tvflow
from tvflow.imaging.noise import _estimate
from tvflow.imaging.noise._stabiliser import Stabiliser

GREY = skimage.data.camera()[40:296, 130:386].astype(float)


def random(seed=0):
    return np.random.default_rng(seed)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def missed(reason):
    return pytest.mark.xfail(reason=f"a known limit of the colour estimator: {reason}", strict=True)


def page(size=9, mode="L", font=None):
    words = "Sphinx of black quartz, judge my vow; then pack 5 boxes with a dozen jugs. " * 99
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{font}.ttf")
    face = ImageFont.truetype(path, size) if font else ImageFont.load_default(size)
    draw = ImageDraw.Draw(picture := Image.new("L", (256, 224), 255))
    draw.fontmode = mode
    draw.multiline_text((0, 0), "\n".join(textwrap.wrap(words, 700 // size)[:32]), 0, face, spacing=1)
    return np.array(picture)


def plot():
    figure = Figure((4, 3), 70)
    figure.subplots().scatter(*random().random((2, 3000)), 6, random(1).random(3000))
    figure.savefig(file := io.BytesIO(), format="png")
    return np.array(Image.open(file).convert("RGB"))


def blocks(side, levels, channels=()):
    cells = random().integers(levels, size=(240 // side, 240 // side, *channels)) * (255 // (levels - 1))
    return cells.repeat(side, 0).repeat(side, 1).astype(np.uint8)


def labels():
    regions = segmentation.slic(skimage.data.coffee()[:200, :240], 1200)
    return np.uint8(255 * color.label2rgb(regions))


def contour_map():
    heights = ndimage.gaussian_filter(random().normal(size=(224, 224)), 9)
    bands = np.floor(4 * heights / heights.std()).astype(int)
    return np.where(segmentation.find_boundaries(bands, mode="inner"), 60, 200 + 3 * bands).astype(np.uint8)


DRAWINGS = {
    "small text": page,
    "hard text": lambda: page(11, "1"),
    "light italics": lambda: 255 - page(8, font="STIXGeneralItalic"),
    "plot": plot,
    "code": lambda: blocks(3, 2),
    "pixel art": lambda: blocks(4, 6, (3,)),
    "labels": labels,
    "map": contour_map,
    "dithered": lambda: np.array(Image.fromarray(np.uint8(GREY)).convert("1").convert("L")),
}


@pytest.mark.parametrize("quality", [None, 80])
@pytest.mark.parametrize("name", DRAWINGS)
def test_a_clean_drawing_stays_as_it_is(name, quality, request):
    if (name, quality) == ("plot", None):
        request.applymarker(missed("this dense scatter plot changes by 2.5 grey levels"))
    clean = DRAWINGS[name]()
    if quality:
        Image.fromarray(clean).save(file := io.BytesIO(), "JPEG", quality=quality)
        clean = np.array(Image.open(file))
    assert rms(tvflow.denoise(clean) - clean.astype(float)) < 2


@pytest.mark.parametrize(
    "name",
    ["small text", "plot", "code", "map", pytest.param("labels", marks=missed("it keeps 83% of the noise"))],
)
def test_a_noisy_drawing_is_cleaned(name):
    clean = DRAWINGS[name]()
    assert rms(tvflow.denoise(clean + random().normal(0, 15, clean.shape)) - clean) < 0.8 * 15


def test_the_check_overrules_a_network_that_takes_ink_for_noise(monkeypatch):
    run = _estimate.run_estimator

    def fooled(*arguments):
        answer = run(*arguments)
        return answer._replace(levels=0 * answer.levels)

    monkeypatch.setattr(_estimate, "run_estimator", fooled)
    result = tvflow.solve(clean := blocks(4, 6))
    assert np.array_equal(result.image, clean)
    assert any("flat patches" in note for note in result.notes)
    sparse_photons = tvflow.solve(random().poisson(0.05, (128, 128)).astype(float))
    assert sparse_photons.noise.sigma > 0.1
    assert not any("flat patches" in note for note in sparse_photons.notes)


def six_decades(kind):
    truth = 10 ** (6 * ndimage.gaussian_filter(GREY, 1.5) / 255)
    if kind == "photons":
        return random().poisson(truth).astype(np.float32), truth
    return np.float32(truth * random().gamma(12, 1 / 12, truth.shape)), truth


class TestSixDecades:
    @pytest.mark.parametrize(("kind", "decades"), [("photons", 2), ("render", 5)])
    def test_every_decade_is_cleaned_or_left_and_keeps_its_light(self, kind, decades):
        noisy, truth = six_decades(kind)
        result = tvflow.solve(noisy)
        assert result.noise.sigma == pytest.approx(np.std(noisy - truth), rel=0.3)
        for decade in range(5):
            part = np.floor(np.log10(truth)) == decade
            before, after = (rms((each / truth - 1)[part]) for each in (noisy, result.image))
            assert after < (0.8 if decade < decades else 1.05) * before
            assert result.image[part].sum() == pytest.approx(noisy[part].sum(), rel=0.03)

    def test_the_bound_holds_in_the_images_own_values(self):
        noisy = six_decades("photons")[0][:128, :160].astype(float)
        rough = tvflow.solve(noisy)
        assert rough.noise._images[0].stabiliser
        exact = tvflow.denoise(noisy, noise=rough.noise, tol=1e-4 * rough.error_bound)
        assert 0 < rms(rough.image - exact) < rough.error_bound

    def test_the_settings_and_blocks_give_the_same(self):
        noisy, truth = six_decades("render")
        result = tvflow.solve(noisy)
        assert np.array_equal(
            tvflow.denoise(noisy, **pickle.loads(pickle.dumps(result.settings))), result.image
        )
        lazy = tvflow.denoise(da.from_array(noisy, 128), noise=result.noise).compute()
        assert rms((lazy - result.image) / truth) < 0.01

    @pytest.mark.parametrize("power", [0.35, 0.5, 0.999])
    def test_the_transform_is_undone_exactly(self, power):
        stabiliser, values = Stabiliser(-2.0, 3.0, power), np.r_[-50, -2, np.geomspace(1e-3, 1e9, 30)]
        np.testing.assert_allclose(stabiliser.inverse(stabiliser.forward(values)), values, 1e-9, 1e-9)

    def test_the_soft_rim_of_a_flat_surround_is_no_dark_end(self):
        inside = ndimage.gaussian_filter(1.0 * (np.hypot(*np.indices((192, 192))) < 130), 1.5)[..., None]
        truth = 0.1 + inside * skimage.data.grass()[:192, :192, None] / 400 * np.ones(3)
        noisy = truth + inside * random().normal(0, 0.04, truth.shape)
        assert rms(tvflow.denoise(noisy) - truth) < rms(noisy - truth)

    def test_eight_bits_of_few_photons_are_not_transformed(self):
        truth = 60 * (ndimage.gaussian_filter(GREY, 2) / 255) ** 4
        noisy = np.clip(3 + 8 * random().poisson(truth / 8) + random(1).normal(0, 0.5, truth.shape), 0, 255)
        assert tvflow.denoise(np.rint(noisy)).mean() == pytest.approx(np.rint(noisy).mean(), rel=0.003)


@pytest.mark.parametrize("mark", [0, 65535])
def test_holes_hide_no_noise_and_stay_holes(mark):
    truth = 3000 + 8 * ndimage.gaussian_filter(GREY, 6)
    holes = ndimage.gaussian_filter(random(1).normal(size=truth.shape), 1.5) > 0.25
    holes |= random(2).random(truth.shape) < 0.02
    result = tvflow.denoise(np.where(holes, mark, random().normal(truth, 20)).astype(np.uint16))
    assert (result[holes] == mark).all()
    assert rms((result - truth)[~holes]) < 6


@pytest.mark.parametrize("corner", [(5, 1400), (611, 333)])
def test_a_small_noisy_part_of_a_blank_frame_is_found(corner):
    frame, part = np.full((1300, 1500), 7, np.float32), tuple(slice(start, start + 40) for start in corner)
    frame[part] = random().normal(90, 6, (40, 40))
    assert tvflow.estimate_noise(frame).sigma == pytest.approx(6, rel=0.2)


def test_a_loud_background_does_not_set_the_level():
    inside = np.hypot(*(np.indices(GREY.shape) - 128)) < 95
    noisy = np.where(inside, random().normal(GREY, 8), random(1).uniform(-100, 350, GREY.shape))
    assert rms((tvflow.denoise(noisy) - GREY)[ndimage.binary_erosion(inside, iterations=3)]) < 0.7 * 8


@pytest.mark.parametrize("in_colour", [False, True])
def test_ultrasound_is_smoothed_and_its_caption_is_kept(in_colour):
    waves = ndimage.gaussian_filter(random().normal(size=(2, 224, 256)), (0, 0.9, 2.2))
    speckle = np.log(np.square(waves / waves.std()).mean(0) + 0.1)
    y, x = np.indices(speckle.shape)
    sector, ink = np.abs(x - 128) < 30 + 0.6 * y, (page(11, "1") == 0) & (y < 40)
    truth = sector * (50 + 0.4 * ndimage.gaussian_filter(GREY[:224], 3))
    noisy = np.where(ink, 255, truth + sector * 20 * (speckle - speckle.mean())).clip(0, 255).astype(np.uint8)
    if in_colour:
        noisy = np.dstack([noisy, noisy, np.where(ink, 0, noisy)])
    before, after = (np.atleast_3d(each)[..., 0].astype(float) for each in (noisy, tvflow.denoise(noisy)))
    tissue = sector & (y > 45)
    assert rms((after - truth)[tissue]) < 0.7 * rms((before - truth)[tissue])
    assert after[ink].mean() > 230
