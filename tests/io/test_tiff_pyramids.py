"""New OME-TIFF, and pyramids, judged by tifffile, ome-types, GDAL and scikit-image."""

from dataclasses import replace

import numpy as np
import ome_types
import pytest
import rasterio
import tifffile
from skimage.transform import downscale_local_mean

from tvflow.io import Picture, _pyramid_levels, read, write


@pytest.mark.parametrize(
    ("axes", "shape", "expected", "losses"),
    [
        ("YX", (5, 6), ["YX"], 0),
        ("YXS", (5, 6, 3), ["YXS"], 0),
        ("CTZYX", (2, 3, 4, 5, 6), ["CTZYX"], 0),
        ("ZSYX", (2, 3, 5, 6), ["ZSYX"], 0),
        ("QZYX", (2, 3, 5, 6), ["TZYX"], 1),
        ("QTCYX", (2, 3, 2, 5, 6), ["TCYX", "TCYX"], 1),
        (None, (2, 3, 5, 6), ["CTYX"], 2),
    ],
)
def test_any_stack_can_be_ome_tiff(tmp_path, random, axes, shape, expected, losses):
    pixels = random(shape, np.uint16)
    assert len(write(tmp_path / "a.ome.tif", Picture(pixels, axes))) == losses
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        assert len(ome_types.from_xml(tiff.ome_metadata).images) == len(expected)
        assert [(series.kind, series.axes) for series in tiff.series] == [("ome", each) for each in expected]
        np.testing.assert_array_equal(np.reshape([each.asarray() for each in tiff.series], shape), pixels)


def test_axes_in_another_order_keep_their_sizes_in_ome_tiff(tmp_path, random):
    pixels = random((4, 5, 6))
    write(tmp_path / "a.ome.tif", Picture(pixels, "XYZ", spacing=(1, 2, 3)))
    picture = read(tmp_path / "a.ome.tif")
    assert (picture.axes, picture.spacing) == ("ZYX", (3, 2, 1))
    np.testing.assert_array_equal(picture.pixels, pixels.T)


def test_an_imagej_stack_takes_its_voxel_size_interval_and_colours_to_ome(tmp_path, random, copied):
    tables = [np.outer(colour, np.arange(256)).astype(np.uint8) for colour in ((1, 0, 1), (0, 1, 0))]
    entries = {"axes": "TZCYX", "unit": "nm", "spacing": 500, "finterval": 2.5, "LUTs": tables}
    tifffile.imwrite(
        tmp_path / "a.tif", random((2, 3, 2, 5, 6)), imagej=True, resolution=(0.01, 0.01), metadata=entries
    )
    (image,) = ome_types.from_tiff(copied(tmp_path / "a.tif", ".ome.tif", ["ImageJ"])).images
    pixels = image.pixels
    assert (pixels.physical_size_x, pixels.physical_size_z, pixels.time_increment) == (0.1, 0.5, 2.5)
    assert [channel.color.as_rgb_tuple() for channel in pixels.channels] == [(255, 0, 255), (0, 255, 0)]


def test_white_stays_white_in_ome_tiff(tmp_path, copied):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((4, 5), np.uint8), photometric="miniswhite", metadata=None)
    assert (read(copied(tmp_path / "a.tif", ".ome.tif")).pixels == 255).all()


def test_a_type_that_ome_lacks_is_plain_tiff_with_a_note(tmp_path):
    (loss,) = write(tmp_path / "a.ome.tif", Picture(np.full((4, 5), 2**40)))
    assert "without OME" in loss
    assert (tifffile.imread(tmp_path / "a.ome.tif") == 2**40).all()


@pytest.mark.parametrize("dialect", ["ome", "json", "subifds", "chain"])
@pytest.mark.parametrize("axes", ["CYX", "YXS"])
def test_the_levels_of_a_pyramid_are_made_from_the_new_pixels(tmp_path, random, dialect, axes):
    def shape(factor):
        return [{"Y": 64 // factor, "X": 96 // factor}.get(letter, 3) for letter in axes]

    metadata = {"axes": axes} if dialect in ("ome", "json") else None
    common = {"tile": (16, 16), "photometric": "rgb" if "S" in axes else "minisblack"}
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=dialect == "ome") as tiff:
        tiff.write(random(shape(1)), subifds=None if dialect == "chain" else 2, metadata=metadata, **common)
        for factor in (2, 4):
            tiff.write(
                random(shape(factor)),
                subfiletype=1,
                metadata=metadata if dialect == "json" else None,
                **common,
            )
    new = random(shape(1))
    assert write(tmp_path / "b.tif", replace(read(tmp_path / "a.tif"), pixels=new)) == []
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        (series,) = tiff.series
        for factor, level in zip((1, 2, 4), series.levels, strict=True):
            factors = tuple(factor if letter in "YX" else 1 for letter in axes)
            np.testing.assert_allclose(level.asarray(), downscale_local_mean(new, factors), atol=1)
            assert (level.keyframe.tile, level.keyframe.is_subifd) == (
                (16, 16),
                factor > 1 and dialect != "chain",
            )


@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize(("ome", "subifds"), [(True, 2), (True, 1), (False, 2), (False, None)])
def test_each_level_keeps_its_own_tags(tmp_path, random, copied, ome, subifds, bigtiff):
    def tags(path):
        with tifffile.TiffFile(path) as tiff:
            pages = [page.aspage() for level in tiff.series[0].levels[1:] for page in level]
            return [[page.tags.valueof(code) for code in (270, 282, 305, 65_000)] for page in pages]

    common = {"photometric": "minisblack", "tile": (16, 16)}
    shape = (2,) if subifds else ()
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=ome, bigtiff=bigtiff, byteorder=">") as tiff:
        tiff.write(random((*shape, 64, 64)), subifds=subifds, metadata={} if ome else None, **common)
        for factor in (2, 4)[:subifds]:
            own = {"resolution": (300 / factor,) * 2, "extratags": [(65_000, "H", 1, factor)]}
            own |= {"software": "a scanner", "description": None if ome else "smaller", "metadata": None}
            tiff.write(random((*shape, 64 // factor, 64 // factor)), subfiletype=1, **own, **common)
    assert tags(copied(tmp_path / "a.tif")) == tags(tmp_path / "a.tif") != []


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_finds_its_overviews_and_their_masks(tmp_path, random):
    mask = np.full((64, 80), 255, np.uint8)
    mask[:20] = 0
    settings = {"driver": "GTiff", "width": 80, "height": 64, "count": 1, "dtype": "uint8"}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.open(tmp_path / "a.tif", "w", **settings) as old,
    ):
        old.write(random((1, 64, 80)))
        old.write_mask(mask)
        old.build_overviews([2, 4])
    assert (
        write(tmp_path / "b.tif", replace(read(tmp_path / "a.tif"), pixels=np.full((64, 80), 9, np.uint8)))
        == []
    )
    with rasterio.open(tmp_path / "b.tif", overview_level=1) as new:
        assert (new.read() == 9).all()
        np.testing.assert_array_equal(new.read_masks(1), mask[::4, ::4])


@pytest.mark.parametrize("shape", [(2, 6, 8), (2, 7, 9), (1, 5, 7)])
@pytest.mark.parametrize("at_once", [16, 10**6])
def test_a_level_is_the_mean_of_what_is_not_missing_however_it_is_cut(monkeypatch, random, shape, at_once):
    monkeypatch.setattr(_pyramid_levels, "_VALUES_AT_ONCE", at_once)
    larger, level = random((2, 13, 17), np.float32), np.empty(shape, np.float32)
    larger[:, :3, :3], larger[:, 7, 7] = -9999, np.nan
    for box in _pyramid_levels.parts_of(shape, (1, 3, 4), larger.shape):
        _pyramid_levels.reduce_part(larger, level, shape, -9999, box)
    assert (level[:, 0, 0] == -9999).all()
    assert np.abs(level[:, 1:]).max() < 5
    if shape[0] == 2:
        np.testing.assert_allclose(level[:, 3, 3], np.nanmean(larger[:, 6:8, 6:8], axis=(1, 2)), atol=1e-6)
        np.testing.assert_allclose(
            level[:, 4:6, :8], downscale_local_mean(larger[:, 8:12, :16], (1, 2, 2)), atol=1e-6
        )
