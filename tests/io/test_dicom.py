"""DICOM files and series, made and judged by pydicom, and validated by dciodvfy."""

import io
import shutil
import subprocess
import zipfile
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from click.testing import CliRunner
from pydicom import encaps, uid

import tvflow
from tvflow.cli import main
from tvflow.io import Picture, read, write

CHANGED = {"ImageType", "SOPInstanceUID", "SeriesInstanceUID", "SeriesDescription", "PixelData"}
ADDED = {"DerivationDescription", "SourceImageSequence"}


def ct(pixels, height=0, number=1, **tags):
    image = pydicom.Dataset()
    image.file_meta = pydicom.FileMetaDataset()
    image.SOPClassUID, image.Modality, image.ImageType = (
        uid.CTImageStorage,
        "CT",
        ["ORIGINAL", "PRIMARY", "AXIAL"],
    )
    image.set_pixel_data(pixels, "MONOCHROME2", 12, generate_instance_uid=False)
    image.StudyInstanceUID, image.SeriesInstanceUID, image.SOPInstanceUID = (
        "1.2.3",
        "1.2.4",
        f"1.2.5.{number}",
    )
    image.ImageOrientationPatient, image.ImagePositionPatient = [1, 0, 0, 0, 1, 0], [0, 0, height]
    image.PixelSpacing, image.RescaleSlope, image.RescaleIntercept = [0.5, 0.4], 1, -1024
    image.SpecificCharacterSet, image.PatientName, image.InstanceNumber = "ISO_IR 100", "Müller^A", number
    image.private_block(0x0019, "MAKER", create=True).add_new(1, "OB", b"\1\2")
    image.update(tags)
    return image


def saved(image, name=None):
    image.save_as(file := io.BytesIO(), enforce_file_format=True)
    if name:
        Path(name).write_bytes(file.getvalue())
    return file.getvalue()


def denoise(*words):
    return CliRunner().invoke(main, ["denoise", *map(str, words)], catch_exceptions=False)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def volume():
    """The stored values of the slices in scan/, whose names are in no order. One corner is padding."""
    stored = np.random.default_rng(0).normal(1000, 30, (6, 32, 40)).astype(np.int16)
    stored[:, :4, :4] = -2000
    Path("scan").mkdir()
    for index, name in enumerate(["c", "a.dcm", "1.2.40", "e", "b", "d"]):
        image = ct(stored[index], 2.5 * index, 6 - index)
        image.add_new("PixelPaddingValue", "SS", -2000)
        saved(image, f"scan/{name}")
    return stored


def test_a_folder_is_one_volume_of_real_values(volume):
    picture = read("scan")
    assert (picture.axes, picture.spacing, picture.nodata) == ("ZYX", (2.5, 0.5, 0.4), -3024)
    assert np.array_equal(picture.pixels, volume - 1024)


def test_a_folder_becomes_a_derived_series_with_all_other_tags(volume):
    saved(ct(volume[0], number=9, SOPClassUID=uid.SegmentationStorage), "scan/labels")
    result = denoise("scan", "clean/", "--sigma", 30)
    assert (result.exit_code, "1 DICOM file with a report, a segmentation" in result.stderr) == (0, True)
    whole, pairs = tvflow.denoise(read("scan"), sigma=30).pixels + 1024, []
    for path in Path("clean").iterdir():
        pairs.append((old := pydicom.dcmread(f"scan/{path.name}"), new := pydicom.dcmread(path)))
        assert {each.keyword for each in new if old.get(each.tag) != each} == CHANGED | ADDED
        assert not old.keys() - new.keys()
        assert (new.ImageType[0], "tvflow" in new.DerivationDescription) == ("DERIVED", True)
        assert new.file_meta.MediaStorageSOPInstanceUID == new.SOPInstanceUID
        assert np.array_equal(new.pixel_array, whole[6 - new.InstanceNumber])
    assert len({new.SOPInstanceUID for _, new in pairs}) == 6
    assert len({new.SeriesInstanceUID for _, new in pairs}) == 1
    assert (whole[:, :4, :4] == -2000).all()
    assert abs(whole[volume > 0] - 1000).max() < 30


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="needs dicom3tools")
def test_the_validator_finds_no_new_error(volume):
    def errors(name):
        lines = subprocess.run(["dciodvfy", name], capture_output=True).stderr.splitlines()
        return {line for line in lines if b"Error" in line}

    assert denoise("scan/c", "out", "--sigma", 30).exit_code == 0
    assert errors("out") <= errors("scan/c")


def test_series_echoes_and_slopes_are_told_apart(random):
    stored = random((2, 3, 8, 8), np.int16, 1000)
    for number, (echo, z) in enumerate(np.ndindex(2, 3)):
        saved(ct(stored[echo, z], z, 9 - number, EchoNumbers=echo, RescaleSlope=z + 0.5), f"{number}")
    saved(ct(stored[0, 0], 1, 20, SeriesInstanceUID="1.2.9"), "other")
    picture = read(".")
    assert (picture.axes, [each.axes for each in picture.others]) == ("TZYX", ["YX"])
    assert np.array_equal(picture.pixels, stored * np.array([0.5, 1.5, 2.5])[:, None, None] - 1024)
    assert write("out/", picture) == []
    assert np.array_equal(pydicom.dcmread("out/5").pixel_array, stored[1, 2])


def test_an_archive_comes_back_as_one_with_safe_names(volume):
    with zipfile.ZipFile(upload := io.BytesIO(), "w") as archive:
        for path in Path("scan").iterdir():
            archive.writestr(f"/study/{path.name}", path.read_bytes())
    assert write(download := io.BytesIO(), read(upload.getvalue())) == []
    assert sorted(zipfile.ZipFile(download).namelist()) == sorted(
        f"study/{each.name}" for each in Path("scan").iterdir()
    )
    assert np.array_equal(read(download).pixels, volume - 1024)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (uid.JPEG2000Lossless, lambda frame: imagecodecs.jpeg2k_encode(frame, codecformat="j2k")),
        (uid.JPEGLosslessSV1, lambda frame: imagecodecs.jpeg8_encode(frame, lossless=True, bitspersample=12)),
    ],
)
@pytest.mark.filterwarnings("ignore:End of file")
def test_compressed_frames_are_read_and_written_plain(random, syntax, encode):
    frames = random((3, 16, 20), np.uint16, 4095)
    image = ct(frames, RescaleIntercept=0, FrameTime=40)
    image.PixelData, image.file_meta.TransferSyntaxUID = (
        encaps.encapsulate([bytes(encode(each)) for each in frames]),
        syntax,
    )
    picture = read(data := saved(image))
    assert (picture.axes, "uncompressed" in write("out.dcm", picture)[0]) == ("TYX", True)
    assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array, frames)
    with pytest.raises(ValueError, match="cut off"):
        read(data[:-200])
    image.Rows = image.Columns = 4
    with pytest.raises(ValueError, match="damaged"):
        read(saved(image))


def test_a_slice_that_is_cut_off_is_named_and_nothing_is_written(volume):
    data = Path("scan/e").read_bytes()
    for length in (200, 500, len(data) - 3):
        with pytest.raises(ValueError, match="cut off"):
            read(data[:length])
    Path("scan/e").write_bytes(data[:-3])
    result = denoise("scan", "clean/")
    assert (result.exit_code, "scan/e: the DICOM file is cut off" in result.stderr) == (1, True)
    assert not any(Path("clean").iterdir())


def test_no_slice_replaces_its_input_unasked(volume):
    Path("clean").mkdir()
    Path("clean/e").symlink_to("../scan/e")
    assert "would replace the input" in denoise("scan", "clean/").stderr


def test_what_is_no_scan_is_refused(volume):
    with pytest.raises(ValueError, match="a report"):
        read(saved(ct(volume[0], SOPClassUID=uid.BasicTextSRStorage)))
    with pytest.raises(ValueError, match="500 megapixels"):
        read(saved(ct(volume[0], Rows=30_000, Columns=30_000)))
    with pytest.raises(ValueError, match="only from DICOM"):
        write("new.dcm", Picture(volume[0]))
