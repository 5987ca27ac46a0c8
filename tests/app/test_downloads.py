"""A file's result depends on the user's choices alone, and finished work stays until it is replaced."""

import io
import stat
import zipfile

import numpy as np
import pytest

import tvflow
from tests.app.without_a_browser import (
    click,
    dial,
    download,
    enter,
    find,
    finish,
    look,
    offered,
    open_file,
    remove_file,
    run,
    start,
    start_with,
    unzipped,
)
from tvflow.io import Picture, read
from tvflow_app.model import previews

pytestmark = pytest.mark.usefixtures("stand_ins")


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(previews, "_SMALL_FILE", 0)


@pytest.fixture
def pair(noisy_disc):
    return {
        "photo.jpg": Picture(noisy_disc((40, 48), np.uint8, colours=3)),
        "stack.tif": Picture(noisy_disc((3, 40, 48)) // 16, "TYX"),
    }


def texts(app):
    return "\n".join(each.value for each in app.text)


@pytest.mark.parametrize("frame", [0, 1, 3])
def test_a_movie_is_the_same_from_any_frame(uneven_movie, frame):
    app = start(Picture(uneven_movie, "TYX"))
    look(app, T=frame)
    enter(enter(app, "Strength", "2"), "λ", "20")
    expected = tvflow.denoise(uneven_movie, axes="TYX", strength=2, lam=20)
    assert np.array_equal(read(download(app)[1]).pixels, expected)


def test_a_file_is_the_same_from_any_series(noisy_disc):
    volume, colour = Picture(noisy_disc((6, 40, 48)), "ZYX"), Picture(noisy_disc((40, 48), colours=3))
    app = start(Picture(noisy_disc((2, 40, 48)), "CYX", others=[volume, colour]))
    choices = app.session_state.workspace.choices
    choices.scheme, choices.chroma, choices.channel_strengths = "cr", 2.0, {1: 0.5}
    for series in (1, 2, 3):
        run(find(app.slider, "Series").set_value(series))
        assert app.code[0].value.endswith("image_denoised.tif --chroma 2.0")
        assert not app.error


def test_each_entry_of_the_zip_is_that_files_own_download(pair):
    app = enter(enter(start_with(pair), "Strength", "2"), "λ", "30")
    entries = unzipped(finish(click(app, "Denoise all 2 files")), "Download all 2 as ZIP")
    assert list(entries) == ["photo_denoised.jpg", "stack_denoised.tif"]
    assert download(app) == next(iter(entries.items()))
    expected = tvflow.denoise(pair["stack.tif"], strength=2, lam=30)
    assert np.array_equal(read(entries["stack_denoised.tif"]).pixels, expected.pixels)
    assert download(open_file(app, "stack.tif"))[1] == entries["stack_denoised.tif"]
    members = zipfile.ZipFile(io.BytesIO(download(app, "Download all 2 as ZIP")[1])).infolist()
    assert {stat.filemode(member.external_attr >> 16) for member in members} == {"-rw-r--r--"}


def test_a_file_without_noise_locks_nothing_and_is_not_called_denoised(pair):
    drawing = Picture(np.kron(np.eye(2, dtype=np.uint8) * 200, np.ones((24, 24), np.uint8)))
    app = finish(click(start_with({"drawing.png": drawing, **pair}), "Denoise all 3 files"))
    entries = unzipped(app, "Download all 3 as ZIP")
    assert list(entries) == ["drawing_unchanged.png", "photo_denoised.jpg", "stack_denoised.tif", "notes.txt"]
    assert entries["notes.txt"] == b"drawing.png: left alone; no pixel changed\n"
    assert "Left alone, with no pixel changed: drawing.png" in texts(app)
    assert download(app)[0] == "drawing_unchanged.png"
    assert dial(click(app, "Set Strength to 2"), "Strength").value == 2
    name, content = download(enter(app, "Strength", "10"))
    assert name == "drawing_denoised.png"
    assert not np.array_equal(read(content).pixels, drawing.pixels)


def test_a_files_format_is_its_own_and_the_zips_is_for_all(pair, noisy_disc):
    app = start_with(pair | {"volume.tif": Picture(noisy_disc((2, 5, 40, 48)), "TZYX")})
    run(find(app.selectbox, "Format").set_value(".png"))
    assert download(app)[0] == "photo_denoised.png"
    assert download(open_file(app, "stack.tif"))[0] == "stack_denoised.tif"
    entries = unzipped(finish(click(app, "Denoise all 3 files")), "Download all 3 as ZIP")
    assert list(entries) == ["photo_denoised.png", "stack_denoised.tif", "volume_denoised.tif"]

    run(find(app.selectbox, "Format in the ZIP").set_value(".png"))
    entries = unzipped(finish(click(app, "Denoise all 3 files")), "Download all 2 as ZIP")
    assert list(entries) == ["photo_denoised.png", "stack_denoised.png", "notes.txt"]
    assert "volume.tif: volume_denoised.png: " in texts(app)
    assert download(app)[0] == "stack_denoised.tif"
    run(find(app.selectbox, "Format in the ZIP").set_value("Each file’s own"))
    assert "Download the earlier ZIP" in offered(app)


def test_a_batch_fits_the_settings_to_each_file_and_names_what_fails(noisy_disc):
    pictures = [
        ("x.tif", Picture(noisy_disc((2, 40, 48)), "CYX")),
        ("x.tif", Picture(noisy_disc((40, 48), colours=3))),
        ("unclear.npy", Picture(noisy_disc((2, 40, 48)))),
    ]
    app = start_with(pictures)
    app.session_state.workspace.choices.chroma = 2.0
    run(dial(app, "Strength of channel 2").set_value(0.5))
    entries = unzipped(finish(click(app, "Denoise all 3 files")), "Download all 2 as ZIP")
    for said in (texts(app), entries.pop("notes.txt").decode()):
        assert "unclear.npy: the file does not say what the axes" in said
    assert list(entries) == ["x_denoised.tif", "x_denoised_2.tif"]
    options = [{"strength": (1, 0.5)}, {"chroma": 2}]
    for content, (_, picture), own in zip(entries.values(), pictures, options, strict=False):
        assert np.array_equal(read(content).pixels, tvflow.denoise(picture, **own).pixels)
    assert offered(open_file(app, "unclear.npy")) == ["Download all 2 as ZIP"]


@pytest.mark.usefixtures("large")
def test_a_full_run_outlives_a_change_of_control_and_a_stopped_one_takes_nothing_away(noisy_disc, gate):
    app = start(Picture(noisy_disc()))
    gate.clear()
    assert enter(click(app, "Denoise at full size"), "Strength", "2").get("progress")
    gate.set()
    assert offered(finish(app)) == ["Download the earlier result"]
    earlier = download(app, "Download the earlier result")

    gate.clear()
    click(click(app, "Denoise at full size"), "Stop")
    gate.set()
    assert not finish(app).get("progress")
    assert any("was stopped" in caption.value for caption in app.caption)
    assert download(app, "Download the earlier result") == earlier
    assert offered(enter(app, "Strength", "")) == ["Download"]
    assert download(app) == earlier


@pytest.mark.usefixtures("large")
def test_finished_work_belongs_to_its_file_and_goes_with_it(pair, gate):
    app = finish(click(start_with(pair), "Denoise at full size"))
    photo = download(app)
    assert offered(open_file(app, "stack.tif")) == []
    finish(click(app, "Denoise at full size"))
    assert download(open_file(app, "photo.jpg")) == photo
    entries = unzipped(finish(click(app, "Denoise all 2 files")), "Download all 2 as ZIP")

    gate.clear()
    click(enter(app, "Strength", "2"), "Denoise all 2 files")
    assert unzipped(app, "Download the earlier ZIP") == entries
    click(app, "Stop")
    gate.set()
    assert unzipped(finish(app), "Download the earlier ZIP") == entries
    remove_file(app, "photo.jpg")
    assert list(unzipped(app, "Download the earlier ZIP")) == ["stack_denoised.tif"]
    assert download(app, "Download the earlier result")[0] == "stack_denoised.tif"
    assert offered(remove_file(app, "stack.tif")) == []


@pytest.mark.usefixtures("large")
def test_a_result_that_its_format_cannot_hold_is_kept_for_another(noisy_disc, monkeypatch):
    app = start(Picture(noisy_disc((5, 40, 48), np.float32), "ZYX"))
    run(find(app.selectbox, "Format").set_value(".jpg"))
    assert "image_denoised.jpg: " in texts(finish(click(app, "Denoise at full size")))
    monkeypatch.delattr(tvflow, "solve")
    assert download(run(find(app.selectbox, "Format").set_value(".tif")))[0] == "image_denoised.tif"
