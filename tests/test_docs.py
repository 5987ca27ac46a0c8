"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from PIL import Image

import tvflow
import tvflow.io
from tvflow.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}
EXAMPLES = {name: re.findall(r"```python\n(.*?)```", text, re.DOTALL) for name, text in TEXTS.items()}
# Those with file names, as opposed to a synopsis, and that need no cluster.
COMMANDS = sorted(
    command.strip()
    for command in set(
        re.findall(r"tvflow ((?:denoise|flow) [a-z][\w/]*[./][^`#\n]*)", "".join(TEXTS.values()))
    )
    if "--scheduler" not in command
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "sample_images", "sample_images")
    Path("holiday").mkdir()
    with Image.open("sample_images/astronaut_noisy.png") as image:
        for name in ("noisy.png", "photo.jpg", "holiday/beach.jpg"):
            image.crop((0, 0, 64, 48)).save(name)
    stack = np.random.default_rng(0).poisson(50, (6, 32, 32)).astype(np.uint16)
    tifffile.imwrite("stack.tif", stack)
    tifffile.imwrite("cube.tif", stack, imagej=True, metadata={"axes": "CYX"})
    sensor = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50706, "B", 4, (1, 4, 0, 0))]
    sensor += [
        (271, "s", 0, "Maker"),
        (50721, "2i", 9, [x for v in np.eye(3, dtype=int).flat for x in (v, 1)]),
    ]
    tifffile.imwrite("shot.dng", np.tile(200 * stack[0], (2, 2)), photometric="cfa", extratags=sensor)
    scan = pydicom.Dataset()
    scan.set_pixel_data(stack[0], "MONOCHROME2", 16)
    scan.SOPClassUID, scan.SeriesInstanceUID = pydicom.uid.CTImageStorage, pydicom.uid.generate_uid()
    Path("study").mkdir()
    scan.save_as("study/IM0001", enforce_file_format=True)
    tvflow.io.write("night.mp4", tvflow.io.Picture(stack.astype(np.uint8), "TYX"))
    zarr.save_array("in.zarr", stack)
    pyramid = {"axes": [{"name": name} for name in "tyx"], "datasets": [{"path": "0"}]}
    cells = zarr.create_group("cells.ome.zarr", attributes={"ome": {"multiscales": [pyramid]}})
    cells.create_array("0", data=stack)
    return tmp_path


@pytest.mark.parametrize("page", [name for name, examples in EXAMPLES.items() if examples])
@pytest.mark.usefixtures("folder")
def test_the_python_examples_run(page):
    names = {"__name__": "__main__"}
    for example in EXAMPLES[page]:
        exec(compile(example, page, "exec"), names)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_commands_run(folder, command):
    arguments = shlex.split(command)
    with pytest.raises(SystemExit) as end:
        main(arguments)
    assert not end.value.code
    assert (folder / (arguments[2:] or [arguments[1].replace(".", "_denoised.")])[0]).exists()


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        target = PAGES[page].parent / (path or page)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_reference_has_every_public_name():
    listed = re.findall(r"\.\. auto(?:function|class|exception):: (\w+)", TEXTS["reference.md"])
    assert sorted(listed) == sorted(tvflow.__all__)
