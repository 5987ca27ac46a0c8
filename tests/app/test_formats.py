"""Video, DICOM, DNG and OpenEXR open as one item, and download as what they were."""

import io
import shlex
import zipfile
from pathlib import Path

import av
import numpy as np
import pydicom
import pytest
import tifffile
from click.testing import CliRunner

import tvflow
from tests.app.without_a_browser import download, enter, find, go_to, look, offered, run, start_with
from tests.io.test_dicom import ct, saved
from tvflow.cli import main
from tvflow.io import Picture, read
from tvflow_app.model.documents import encode

pytestmark = pytest.mark.usefixtures("stand_ins")


def names(app):
    return [upload.name for upload in app.session_state.workspace.uploads]


def test_a_videos_frames_help_each_other_unless_told_not_to(noisy_disc):
    clip = Picture(noisy_disc((4, 48, 64), np.uint8, colours=3), "TYXS", durations=[0.04] * 4)
    content = encode(clip, "clip.mp4")[0]
    app = start_with({"clip.mp4": content, "stack.tif": clip})
    assert np.array_equal(look(app, T=2), tvflow.denoise(read(content), temporal=True).pixels[2])
    name, written = download(app)
    with av.open(io.BytesIO(written)) as video:
        assert (name, [frame.time for frame in video.decode()]) == (
            "clip_denoised.mp4",
            [0, 0.04, 0.08, 0.12],
        )
    assert app.code[0].value.endswith(" --temporal")
    assert not app.session_state.workspace.choices.temporal
    run(find(app.toggle, "Use neighbouring frames").set_value(False))
    assert app.code[0].value.endswith("clip_denoised.mp4 --no-temporal")
    assert np.array_equal(look(app, T=2), tvflow.denoise(read(content)).pixels[2])
    assert not go_to(app, "flow").error and not go_to(app, "scheme").error


def test_dicom_slices_become_one_volume_and_go_back_as_files(noisy_disc, tmp_path, monkeypatch):
    volume = noisy_disc((5, 40, 48)) // 32
    slices = {f"IM{9 - z}": saved(ct(plane, height=2 * z, number=z + 1)) for z, plane in enumerate(volume)}
    app = start_with(slices | {"broken.dcm": slices["IM9"][:-100]})
    assert names(app) == ["IM.dcm.zip"]
    assert [each.partition(":")[0] for each in app.session_state.workspace.refusals] == ["broken.dcm"]
    name, content = download(enter(app, "Strength", "2"))
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert (name, sorted(archive.namelist())) == ("IM_denoised.dcm.zip", sorted(slices))
    image = pydicom.dcmread(archive.open("IM8"))
    assert image.ImageType[0] == "DERIVED"
    assert np.array_equal(pydicom.pixels.apply_rescale(image.pixel_array, image), look(app, Z=1)[..., 0])

    monkeypatch.chdir(tmp_path)
    source, packed = download(app, "Download their input, as one ZIP")
    Path(source).write_bytes(packed)
    assert CliRunner().invoke(main, shlex.split(app.code[0].value)[1:]).exit_code == 0
    assert np.array_equal(read(name).pixels, read(content).pixels)

    app = start_with({"IM9": slices["IM9"]})
    assert (offered(app), download(app)[0]) == (["Download"], "IM9_denoised.dcm")


def test_openexr_keeps_its_floats(noisy_disc):
    pixels = (30 * noisy_disc((40, 48), np.float32, colours=3)).astype(np.float16)
    content = encode(Picture(pixels), "render.exr")[0]
    app = start_with({"render.exr": content})
    name, written = download(app)
    assert (name, read(written).pixels.dtype) == ("render_denoised.exr", np.float16)
    assert np.array_equal(read(written).pixels, tvflow.denoise(read(content)).pixels)
    assert np.array_equal(look(app), read(written).pixels)


@pytest.mark.parametrize(("name", "first"), [("shot.dng", ".dng"), ("shot.nef", ".tif")])
def test_camera_raw_can_go_out_as_dng(noisy_disc, name, first):
    tags = [(271, "s", 0, "Maker"), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    tags += [(50706, "B", 4, (1, 4, 0, 0)), (50717, "H", 1, 4095)]
    tags += [(50721, "2i", 9, [each for value in np.eye(3, dtype=int).flat for each in (value, 1)])]
    tifffile.imwrite(raw := io.BytesIO(), noisy_disc((64, 80)) // 32, photometric="cfa", extratags=tags)
    app = start_with({name: raw.getvalue()})
    assert download(app)[0] == f"shot_denoised{first}"
    content = download(run(find(app.selectbox, "Format").set_value(".dng")))[1]
    assert tifffile.TiffFile(io.BytesIO(content)).is_dng
    assert np.array_equal(read(content).pixels, read(encode(tvflow.denoise(read(raw)), "shot.dng")[0]).pixels)
