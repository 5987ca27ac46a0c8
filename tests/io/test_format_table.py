"""What holds for every format: its names, its library, and the refusal of bad files."""

import gzip
import io
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pillow_heif
import pytest

from tvflow.io import Picture, read, suffixes, write
from tvflow.io._formats import FORMATS, output_name, stem_of, suffix_of

NEWER = [
    ".fits",
    ".fits.gz",
    ".fits.fz",
    ".nii",
    ".nii.gz",
    ".mrc",
    ".mrc.gz",
    ".avif",
    ".jxl",
    ".exr",
    ".mp4",
]


def encoded(suffix, pixels):
    write(file := io.BytesIO(), Picture(pixels, suffix=suffix))
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "stem", "suffix"),
    [
        ("d/T1.w.NII.gz", "T1.w", ".nii.gz"),
        ("a.ome.tif", "a", ".ome.tif"),
        ("a.b.tif", "a.b", ".tif"),
        ("a", "a", ""),
    ],
)
def test_double_extensions_are_known(name, stem, suffix):
    assert (stem_of(name), suffix_of(name)) == (stem, suffix)


# DICOM is written only from DICOM, and LibRaw takes nothing so small.
@pytest.mark.parametrize(
    "suffix", sorted(set(suffixes(written=True)) - {".dcm", ".dicom", ".ima", ".dcm.zip", ".dng"})
)
def test_what_is_written_is_recognised_by_its_content(random, suffix):
    assert read(file := io.BytesIO(encoded(suffix, random((8, 6))))).pixels.shape[:2] == (8, 6)
    assert not file.closed


@pytest.mark.parametrize("suffix", NEWER)
def test_a_file_that_is_cut_off_is_refused(tmp_path, random, suffix):
    data = encoded(suffix, random((72, 80), np.uint16))
    # FITS ends in padding, which many writers leave out.
    end = len(data.rstrip(b"\0")) if suffix.startswith(".fits") and not suffix.endswith("gz") else len(data)
    for length in (5, 100, min(2000, end // 4), end // 3, end // 2, end - 5):
        (cut := tmp_path / f"cut{suffix}").write_bytes(data[:length])
        with pytest.raises(ValueError, match=r"cut off|not an image"):
            read(cut)


def with_size(suffix, side):
    data = bytearray(encoded(suffix, np.zeros((6, 6), np.uint8)))
    if suffix == ".fits":
        return data.replace(b"6".rjust(20), str(side).encode().rjust(20))
    offset, code = {".nii": (42, "<2h"), ".mrc": (0, "<2i"), ".avif": (data.find(b"ispe") + 8, ">2I")}[suffix]
    struct.pack_into(code, data, offset, side, side)
    return data


@pytest.mark.parametrize("suffix", [".fits", ".nii", ".mrc", ".avif"])
def test_the_size_limit_is_checked_from_the_header(suffix):
    with pytest.raises(ValueError, match="500 megapixels"):
        read(io.BytesIO(with_size(suffix, 30_000)))


@pytest.mark.parametrize("suffix", [".fits", ".nii", ".mrc"])
def test_a_header_that_promises_too_much_costs_no_memory(suffix):
    data = gzip.compress(with_size(suffix, 10_000))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="cut off"):
            read(io.BytesIO(data))
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", NEWER)
def test_a_name_is_never_a_url(suffix):
    with pytest.raises(OSError, match="local files only"):
        read(f"http://127.0.0.1/a{suffix}")


def test_a_missing_library_gets_the_install_command(tmp_path, monkeypatch):
    write(tmp_path / "a.nii", picture := Picture(np.zeros((4, 4), np.uint8)))
    monkeypatch.setitem(sys.modules, "nibabel", None)
    for action in (lambda: read(tmp_path / "a.nii"), lambda: write(tmp_path / "b.nii.gz", picture)):
        with pytest.raises(ValueError, match=r"NIfTI needs nibabel.*pip install 'tvflow\[formats\]'"):
            action()


def test_no_optional_library_is_loaded_before_it_is_needed():
    code = (
        "import sys; from tvflow.io._formats import FORMATS; [format.codec for format in FORMATS]; "
        f"assert not { {format.needs for format in FORMATS} } & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(("count", "suffix"), [(1, ".png"), (2, ".tif")])
def test_a_read_only_format_goes_to_one_that_holds_all_of_it(tmp_path, count, suffix):
    container = pillow_heif.HeifFile()
    for _ in range(count):
        container.add_frombytes("RGB", (64, 64), bytes(3 * 64 * 64))
    container.save(tmp_path / "a.heic")
    assert (output_name(str(tmp_path / "a.heic")), read(tmp_path / "a.heic").suffix) == ("a" + suffix, suffix)


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_read_takes_the_bytes_of_a_file(random, kind):
    pixels = random((8, 6), np.uint16)
    assert np.array_equal(read(kind(encoded(".tif", pixels))).pixels, pixels)
