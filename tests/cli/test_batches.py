"""``tvflow denoise`` into a folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
from PIL import Image

import tvflow


@pytest.fixture
def folder(run, noisy):
    Path("in/deeper").mkdir(parents=True)
    for name in ("a [1].png", "é.TIF", ".hidden.png", "deeper/c.png"):
        Image.fromarray(noisy).save(f"in/{name}")
    Path("in/notes.txt").write_text("not an image")


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_files_and_folders_go_into_a_new_folder(run, folder, noisy):
    result = run("denoise", "in", "noisy.png", "out/new/")
    assert result.exit_code == 0
    assert names("out/new") == ["a [1].png", "noisy.png", "é.TIF"]
    for name in names("out/new"):
        assert np.array_equal(Image.open(f"out/new/{name}"), tvflow.denoise(noisy))
        assert f"out/new/{name}: white noise" in result.stderr
    assert "Denoised 3 of 3 files" in result.stderr


def test_a_bad_file_is_reported_and_the_others_go_on(run, folder):
    Path("in/b.jpg").touch()
    result = run("denoise", "missing.png", "in/", "out", "--json", "--quiet")
    assert result.exit_code == 1
    assert names("out") == ["a [1].png", "é.TIF"]
    assert result.stderr.splitlines()[1:] == ["Error: in/b.jpg: the file is empty"]
    assert ["error" in report for report in json.loads(result.stdout)] == [True, False, True, False]


def test_a_name_that_cannot_be_written_gets_an_extension_that_can(run, noisy):
    pillow_heif.from_pillow(Image.fromarray(noisy).convert("RGB")).save("phone.HEIC")
    shutil.copy("noisy.png", "scan.001")
    assert run("denoise", "phone.HEIC", "scan.001", "out/").exit_code == 0
    assert names("out") == ["phone.png", "scan.001.png"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["in/deeper", "c.png", "out/"], "in/deeper/c.png and c.png would both be written to out/c.png"),
        (["in", "in/"], "--overwrite"),
        (["noisy.png", "in/é.TIF", "c.png"], "c.png is not a folder"),
        (["in", "new.png"], "new.png is not a folder"),
        (["noisy.png"], "an input and an output"),
    ],
)
def test_a_plan_that_would_lose_a_file_is_refused_whole(run, folder, words, cause):
    shutil.copy("noisy.png", "c.png")
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    result = run("denoise", *words)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_a_folder_without_images_is_an_error(run):
    Path("in").mkdir()
    result = run("denoise", "in", "out/")
    assert result.exit_code == 1
    assert "in: the folder holds no image files" in result.stderr
