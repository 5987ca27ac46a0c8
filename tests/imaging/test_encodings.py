"""``encoding``, and complex arrays."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
import tifffile
import zarr
from click.testing import CliRunner
from scipy import ndimage

import tvflow
from tvflow.cli import main
from tvflow.io import Picture
from tvflow.io._picture import Metadata

Y, X = np.indices((96, 104))
ANGLES = 14 * np.exp(-((X - 50) ** 2 + (Y - 45) ** 2) / 1500) + X / 20
TISSUE = (np.hypot(X - 52, Y - 48) < 40) * np.where(X < 52, 15.0, 70.0)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def complex_noise(sigma, seed=0, shape=X.shape):
    return sigma * np.random.default_rng(seed).normal(size=(*shape, 2)) @ (1, 1j)


def wrapped(angles):
    return np.angle(np.exp(1j * angles))


def photograph():
    """A dim scene under a Bayer filter, developed with its noise and without."""
    scene = 0.02 + 0.08 * (skimage.data.astronaut()[:384:4, :416:4] / 255) ** 2.2
    scene = ndimage.gaussian_filter(scene, (2, 2, 0))
    sites = np.eye(3)[Y % 2 + X % 2]

    def spread(samples):
        blurred = [
            ndimage.convolve(each, np.outer([1, 2, 1], [1, 2, 1])[..., None]) for each in (samples, sites)
        ]
        return np.where(sites, samples, blurred[0] / blurred[1])

    def develop(light):
        mosaic = (light * sites).sum(-1, keepdims=True)
        green = spread(mosaic * sites)[..., 1:2]
        green += (sites[..., 1:2] == 0) * (mosaic - ndimage.uniform_filter(mosaic, (5, 5, 1))) / 2
        light = (green + spread((mosaic - green) * sites)).clip(0)
        return 255 * np.minimum(12.92 * light, 1.055 * light.clip(0.0031308) ** (1 / 2.4) - 0.055)

    return develop(np.random.default_rng(0).poisson(scene * 120) / 120), develop(scene)


PHOTOGRAPH, LIGHT = photograph()
CASES = {
    "auto": (PHOTOGRAPH.round().astype(np.uint8), "YXS"),
    "srgb": (np.sqrt(np.random.default_rng(0).poisson(5 + TISSUE / 4)), "YX"),
    "magnitude": (abs(TISSUE + complex_noise(12)).astype(np.float32), "YX"),
    "phase": (np.angle(np.exp(1j * ANGLES) + complex_noise(0.4)), "YX"),
    "linear": ((TISSUE * np.exp(1j * X / 30) + complex_noise(12)).astype(np.complex64), "YX"),
}


def distance(first, second, encoding):
    difference = np.subtract(first, second, dtype=np.result_type(first, float))
    return rms(wrapped(difference) if encoding == "phase" else difference)


@pytest.mark.parametrize("scale", [1, 257, 1 / 255])
def test_a_cameras_shadows_keep_their_light(scale):
    kept, stored = (tvflow.denoise(scale * PHOTOGRAPH, encoding=each) / scale for each in ("auto", "linear"))
    assert (stored - LIGHT).mean() < -1
    assert abs((kept - LIGHT).mean()) < 0.5 * abs((stored - LIGHT).mean())


def test_auto_leaves_the_mean_of_anything_else(colour, add_noise):
    grey = PHOTOGRAPH[..., [1, 1, 1]]
    dyes = np.random.default_rng(0).poisson(np.dstack([TISSUE, TISSUE[:, ::-1], Y]) / 8)
    for image in (add_noise(colour), grey, dyes, PHOTOGRAPH[..., 1]):
        np.testing.assert_array_equal(tvflow.denoise(image), tvflow.denoise(image, encoding="linear"))
    plain = {"model": "plain", "rho": 1, "lam": 0.2}
    np.testing.assert_array_equal(
        *(tvflow.denoise(PHOTOGRAPH, **plain, encoding=e) for e in ("auto", "linear"))
    )
    render = Picture(PHOTOGRAPH, metadata=Metadata(native_format="OpenEXR"))
    np.testing.assert_array_equal(
        tvflow.denoise(render).pixels, tvflow.denoise(PHOTOGRAPH, encoding="linear")
    )


@pytest.mark.parametrize(
    "options", [{}, {"sigma": 12}, {"strength": 2}, {"model": "plain", "rho": 1, "lam": 0.1}]
)
def test_the_rician_floor_is_taken_out(options):
    noisy = abs(TISSUE.repeat(2, 0).repeat(2, 1) + complex_noise(12, shape=(192, 208)))
    result = tvflow.denoise(noisy, encoding="magnitude", **options)
    assert noisy[60:130, 45:95].mean() > 20
    assert result[60:130, 45:95].mean() == pytest.approx(15, abs=1.5)
    assert result[:15].mean() < 7


@pytest.mark.parametrize(
    ("start", "turn", "dtype"),
    [(-np.pi, 2 * np.pi, "f4"), (0, 2 * np.pi, "f8"), (0, 256, "u1"), (0, 4096, "u2"), (-4096, 8192, "f8")],
)
def test_angles_wrap(start, turn, dtype):
    stored = CASES["phase"][0] * turn / (2 * np.pi)
    stored = (((stored if turn < 7 else stored.round()) - start) % turn + start).astype(dtype)
    result = tvflow.denoise(stored, encoding="phase")
    assert result.dtype == dtype and start - 1e-6 <= result.min() and result.max() <= start + turn
    assert rms(wrapped(result / turn * 2 * np.pi - ANGLES)) < 0.14


def test_complex_values_come_back_complex_and_missing_ones_stay():
    noisy = np.ma.MaskedArray(CASES["linear"][0].copy(), X + Y == 9)
    noisy[50, 50], noisy[60, 60] = complex(np.nan, 3), -1
    result = tvflow.denoise(noisy, nodata=-1)
    assert result.dtype == np.complex64 and (result.mask == noisy.mask).all()
    assert (result[50, 50].imag, result[60, 60], result.data[0, 9]) == (3, -1, noisy.data[0, 9])
    assert rms((result - TISSUE * np.exp(1j * X / 30))[62:]) < 4
    assert tvflow.estimate_noise(CASES["linear"][0]).sigmas == pytest.approx([12, 12], rel=0.1)


@pytest.mark.parametrize("encoding", CASES)
def test_every_way_in_gives_the_same(encoding, tmp_path):
    image, axes = CASES[encoding]
    result = tvflow.solve(image, encoding=encoding)
    np.testing.assert_array_equal(tvflow.denoise(image, **result.settings), result.image)
    np.testing.assert_array_equal(tvflow.denoise(image, encoding=encoding, strength=0), image)
    close = 0.04 * distance(image, result.image, encoding)
    lazy = tvflow.denoise(da.from_array(image, 40), encoding=encoding)
    assert lazy.dtype == image.dtype and distance(lazy.compute(), result.image, encoding) < close
    part = tvflow.on_demand(image, encoding=encoding)[70:30:-2, 41]
    assert distance(part, result.image[70:30:-2, 41], encoding) < close

    steps = list(tvflow.flow(image, encoding=encoding))
    assert distance(steps[0].image, image, encoding) < 1e-5
    then = tvflow.denoise(image, encoding=encoding, dt=steps[1].time, time=steps[3].time)
    assert distance(steps[3].image, then, encoding) < close

    if image.dtype.kind == "c":  # No file of complex numbers is read.
        return
    zarr.create_array(tmp_path / "in.zarr", data=image, chunks=(40, 40, 3)[: image.ndim])
    arguments = ["denoise", tmp_path / "in.zarr", tmp_path / "out.zarr", "--encoding", encoding]
    done = CliRunner().invoke(main, [*map(str, arguments), "--axes", axes])
    assert done.exit_code == 0, done.output
    assert distance(zarr.open_array(tmp_path / "out.zarr")[...], result.image, encoding) < close


@pytest.mark.parametrize("encoding", CASES)
@pytest.mark.parametrize("options", [{"scheme": "cr"}, {"temporal": True}, {}])
def test_stacks_and_the_other_scheme(encoding, options):
    image, axes = CASES[encoding]
    stack = np.stack([image[24:72, 10:58], image[71:23:-1, 10:58]])
    stack, letter = (stack[:1], "T") if "scheme" in options else (stack, "T" if options else "Z")
    alone = tvflow.denoise(stack, axes="T" + axes, encoding=encoding)
    together = tvflow.denoise(stack, axes=letter + axes, encoding=encoding, **options)
    assert distance(together, alone, encoding) < 0.5 * distance(stack, alone, encoding)


def test_a_part_of_a_tiled_photograph_is_corrected_as_the_whole_is():
    image = np.tile(PHOTOGRAPH[:64], (1, 5, 1))
    part = np.s_[:, 240:250]  # It ends just before a cut.
    assert np.abs(tvflow.on_demand(image)[part] - tvflow.denoise(image)[part]).max() < 0.2


def suggestions(image):
    return [note.value for note in tvflow.solve(image, time=0).notes if note.option == "encoding"]


def test_notes_suggest_an_encoding(add_noise):
    large = TISSUE.repeat(2, 0).repeat(2, 1)
    assert suggestions(abs(large + complex_noise(12, shape=large.shape))) == ["magnitude"]
    assert suggestions(CASES["phase"][0]) == ["phase"]
    assert suggestions((CASES["phase"][0] * 4096 / (2 * np.pi) % 4096).astype(np.uint16)) == ["phase"]
    random, text = np.random.default_rng(0), skimage.data.text()
    ordinary = [
        *(add_noise(each, 60).clip(0, 255).astype(np.uint8) for each in (text, 255 * (text > 100))),
        np.where(random.random(text.shape) < 0.2, 255 * random.integers(0, 2, text.shape), text),
        random.poisson(4 + large / 3),
        (15 + large) * abs(complex_noise(1, shape=large.shape)),
        add_noise(large + 24, 12).clip(0),
        skimage.data.camera(),
    ]
    assert not any(map(suggestions, ordinary))


def test_the_command_words_the_note_as_a_flag(tmp_path):
    tifffile.imwrite(tmp_path / "phase.tif", CASES["phase"][0].astype(np.float32))
    assert (
        "give --encoding phase"
        in CliRunner()
        .invoke(main, ["denoise", str(tmp_path / "phase.tif"), str(tmp_path / "out.tif")])
        .output
    )


@pytest.mark.parametrize(
    ("words", "encoding"), [("ORIGINAL M", "magnitude"), ("ORIGINAL P", "phase"), ("DERIVED M", None)]
)
def test_an_mr_file_declares_its_encoding(words, encoding, tmp_path):
    pydicom = pytest.importorskip("pydicom")
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.Modality = pydicom.uid.MRImageStorage, "MR"
    dataset.ImageType = [words.split()[0], "PRIMARY", words.split()[1]]
    dataset.set_pixel_data(CASES["magnitude"][0].astype(np.uint16), "MONOCHROME2", 12)
    dataset.save_as(tmp_path / "scan.dcm", enforce_file_format=True)
    picture = tvflow.io.read(tmp_path / "scan.dcm")
    assert tvflow.solve(picture, time=0).settings.get("encoding") == encoding
    assert tvflow.solve(picture, time=0, encoding="linear").settings["encoding"] == "linear"


@pytest.mark.parametrize(
    ("image", "options", "remedy"),
    [
        (ANGLES * 10, {"encoding": "phase"}, "in radians"),
        (ANGLES + 1j, {"encoding": "magnitude"}, "take abs"),
        (ANGLES + 1j, {"dtype": "f4"}, "leave it out"),
        (-ANGLES, {"encoding": "magnitude", "sigma": 1}, "no magnitudes"),
        (ANGLES, {"encoding": "gamma"}, "'linear' or 'srgb'"),
    ],
)
def test_what_does_not_fit_is_refused(image, options, remedy):
    with pytest.raises(ValueError, match=remedy):
        tvflow.denoise(image, **options)
