"""Each field's own reader and validator, as judges of a file written at strength 0. They yield its faults."""

import io
import re
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile

LOWEST_AVIF_PSNR = 40


def unless_equal(what: str, before: object, after: object) -> Iterator[str]:
    try:
        np.testing.assert_equal(after, before)
    except AssertionError:
        yield f"{what} changed"


def judge_fits(source: Path, target: Path) -> Iterator[str]:
    from astropy.io import fits

    def complaints(path: Path) -> int:
        line = subprocess.run(["fitsverify", "-q", path], capture_output=True, text=True, check=False).stdout
        return sum(map(int, re.findall(r"(\d+) (?:warnings|errors)", line)))

    def cards(header: fits.Header) -> list[tuple]:
        for card in header.cards:
            card.verify("silentfix+ignore")
        return [tuple(card) for card in header.cards if card.keyword not in ("CHECKSUM", "DATASUM", "")]

    warnings.simplefilter("ignore", fits.verify.VerifyWarning)
    with fits.open(source) as old, fits.open(target) as new:
        yield from unless_equal("the number of HDUs", len(old), len(new))
        for before, after in zip(old, new, strict=True):
            kept = [card for card in cards(after.header) if "by tvflow" not in str(card[1])]
            yield from unless_equal(f"the header of {before.name}", cards(before.header), kept)
            yield from unless_equal(f"the data of {before.name}", np.array(before.data), np.array(after.data))
        if not any("tvflow" in str(hdu.header.get("HISTORY")) for hdu in new):
            yield "no HISTORY card records the run"
    if complaints(target) > complaints(source):  # It checks the checksums too.
        yield "fitsverify finds more faults than before"


def judge_nifti(source: Path, target: Path) -> Iterator[str]:
    import nibabel

    def facts(path: Path) -> tuple:
        image = nibabel.load(path)
        problems = image.header.diagnose_binaryblock(image.header.binaryblock)
        return (
            image.get_fdata(),
            image.header.binaryblock,
            [each.content for each in image.header.extensions],
            problems,
        )

    yield from unless_equal("its values, header or extensions", facts(source), facts(target))


def judge_mrc(source: Path, target: Path) -> Iterator[str]:
    import mrcfile

    def facts(path: Path) -> tuple:
        mrcfile.validate(path, report := io.StringIO())
        with mrcfile.open(path) as mrc:
            keys = sorted(set(mrc.header.dtype.names) - {"dmin", "dmax", "dmean", "rms"})
            header = [mrc.header[key].tobytes() for key in keys]
            return mrc.data.copy(), header, mrc.extended_header.tobytes(), report.getvalue().splitlines()[1:]

    yield from unless_equal("its values, headers or validity", facts(source), facts(target))


def judge_ome_zarr(source: Path, target: Path) -> Iterator[str]:
    import zarr
    from ome_zarr_models import open_ome_zarr

    def facts(path: Path) -> tuple:
        documents = {str(each.relative_to(path)): each.read_bytes() for each in path.rglob("[.z][za]*")}
        group, is_valid = zarr.open_group(path, mode="r"), False
        with suppress(RuntimeError, ValueError):
            is_valid = open_ome_zarr(group) is not None
        arrays = {name: each for name, each in group.members(None) if isinstance(each, zarr.Array)}
        return documents, is_valid, {name: each[...] for name, each in arrays.items() if name.endswith("0")}

    warnings.simplefilter("ignore")
    yield from unless_equal("its full level, metadata or validity", facts(source), facts(target))


def judge_ome_tiff(source: Path, target: Path) -> Iterator[str]:
    import ome_types

    def facts(path: Path) -> tuple:
        with tifffile.TiffFile(path) as tiff:
            images = ome_types.from_xml(tiff.ome_metadata).images
            described = [image.model_dump(exclude={"pixels": {"tiff_data_blocks"}}) for image in images]
            return repr(described), [
                (each.asarray(), [level.shape for level in each.levels]) for each in tiff.series
            ]

    yield from unless_equal("its values, levels or OME metadata", facts(source), facts(target))


def judge_microscope(source: Path, target: Path) -> Iterator[str]:
    import czifile
    import liffile
    import nd2
    import ome_types

    if source.suffix == ".lif":
        with liffile.LifFile(source) as lif:
            expected = [image.asarray() for image in lif.images]
            size = 1e6 * np.diff(lif.images[0].coords["X"]).mean()
    elif source.suffix == ".nd2":
        with nd2.ND2File(source) as file:
            expected, size = [file.asarray()], file.voxel_size().x
    else:
        with czifile.CziFile(source) as czi:
            expected = [czi.asarray()]
            size = 1e6 * float(re.search(r'<Distance Id="X">\s*<Value>(.*?)<', czi.metadata())[1])
    with tifffile.TiffFile(target) as tiff:
        found = [series.asarray() for series in tiff.series]
        pixels = ome_types.from_xml(tiff.ome_metadata).images[0].pixels
    yield from unless_equal("the values", [each.squeeze() for each in expected], found)
    if not np.isclose(pixels.physical_size_x, size):
        yield "the pixel size changed"


def decoded_by(tool: str, path: Path) -> tuple[np.ndarray, str]:
    """The pixels, and what the tool says of their depth and colour."""
    with tempfile.TemporaryDirectory() as folder:
        run = subprocess.run([tool, path, f"{folder}/a.png"], capture_output=True, text=True, check=True)
        return imagecodecs.imread(f"{folder}/a.png"), run.stdout


def judge_jxl(source: Path, target: Path) -> Iterator[str]:
    """Two versions of libjxl round a lossy file differently."""
    before, after = (decoded_by("djxl", path)[0] for path in (source, target))
    if (
        before.shape != after.shape
        or before.dtype != after.dtype
        or np.abs(before - after.astype(int)).max() > 1
    ):
        yield "the values changed"


def judge_avif(source: Path, target: Path) -> Iterator[str]:
    (before, old), (after, new) = (decoded_by("avifdec", path) for path in (source, target))
    if turn := re.search(r"irot \(Rotation\)\s*: (\d)", old):
        before = np.rot90(before, int(turn[1])) if before.shape != after.shape else before
    kept = r"(?:Bit Depth|Color Primaries|Transfer Char\.|ICC Profile|Alpha) *: .*"
    yield from unless_equal("its depth, alpha or colour", re.findall(kept, old), re.findall(kept, new))
    psnr = -10 * np.log10(np.mean(((before - after.astype(float)) / np.iinfo(before.dtype).max) ** 2))
    if psnr < LOWEST_AVIF_PSNR:
        yield f"only {psnr:.1f} dB"


def judge_raw(source: Path, target: Path) -> Iterator[str]:
    import rawpy

    with rawpy.imread(str(source)) as raw:
        expected = raw.postprocess(use_camera_wb=True, no_auto_bright=True, gamma=(2.4, 12.92), output_bps=16)
    yield from unless_equal("the developed values", expected, imagecodecs.tiff_decode(target.read_bytes()))
    with tifffile.TiffFile(source) as old, tifffile.TiffFile(target) as new:
        for name in ("Make", "Model", "ExposureTime", "FNumber"):
            tags = ({tag.name: tag.value for tag in each.pages.first.tags} for each in (old, new))
            yield from unless_equal(name, *((each | each.get("ExifTag", {})).get(name) for each in tags))


JUDGES = {
    (".fits",): judge_fits,
    (".nii", ".nii.gz"): judge_nifti,
    (".mrc", ".map", ".map.gz"): judge_mrc,
    (".zarr",): judge_ome_zarr,
    (".ome.tif", ".ome.tiff"): judge_ome_tiff,
    (".czi", ".nd2", ".lif"): judge_microscope,
    (".jxl",): judge_jxl,
    (".avif",): judge_avif,
    (".dng", ".kdc"): judge_raw,
}
