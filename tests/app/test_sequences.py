"""Whatever is done in whatever order, the preview, the download, the ZIP and the command agree."""

import random
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from tests.app import without_a_browser as page
from tvflow.cli import main
from tvflow.io import Picture, read
from tvflow_app.model import previews
from tvflow_app.model.documents import encode

TYPED = {
    "Strength": ["0", "0.5", "2", "3", ""],
    "ρ": ["0.02", ""],
    "λ": ["0", "15", "60", ""],
    "dt": ["0.01", ""],
    "Steps": ["2", ""],
    "Colour strength": ["2", ""],
    "Known σ": ["9", ""],
    "Voxel depth": ["3", ""],
}
ACTIONS = {
    "open": 6,
    "move": 4,
    "set": 8,
    "switch": 4,
    "reset": 1,
    "run": 7,
    "stop": 2,
    "remove": 1,
    "page": 2,
}


class Visitor:
    def __init__(self, files, seed, gate):
        self.random, self.gate, self.files = random.Random(seed), gate, files
        self.app = page.start_with(files)
        self.space = self.app.session_state.workspace
        self.space.choices.flowing.steps = 2
        self.outputs, self.compared = {}, set()

    def pick(self, widgets):
        return self.random.choice([each for each in widgets if not each.disabled] or [None])

    def open(self):
        page.open_file(self.app, self.random.choice(self.space.uploads).name)

    def move(self):
        if self.app.session_state.answer:
            header, _ = page.answer(self.app)
            page.look(
                self.app,
                **{axis: self.random.randrange(header["sizes"][axis]) for axis in header["position"]},
            )

    def set(self):
        if box := self.pick(each for each in self.app.text_input if each.label.startswith("Exact")):
            page.run(box.set_value(self.random.choice(TYPED[box.label.removeprefix("Exact ")])))

    def switch(self):
        app = self.app
        widget = self.pick([*app.toggle, *app.button_group, *app.slider, *app.selectbox[1:]])
        if widget.type == "toggle":
            page.run(widget.set_value(not widget.value))
        elif widget.type == "slider":
            page.run(widget.set_value(3 - widget.value))
        elif widget.label == "Encoding":
            page.run(
                widget.set_value(self.random.choice(["auto", "srgb", "magnitude"][: len(widget.options) - 1]))
            )
        elif widget.type == "selectbox":
            page.run(widget.set_value(self.random.choice([widget.options[0], ".tif"])))
        else:
            page.run(widget.set_value(self.random.choice(widget.options).lower()))

    def reset(self):
        if button := self.pick(each for each in self.app.button if each.label.startswith("Reset")):
            page.run(button.click())

    def start(self):
        if button := self.pick(each for each in self.app.button if each.label.startswith("Denoise")):
            page.run(button.click())

    def run(self):
        self.start()
        page.finish(self.app)

    def stop(self):
        on_offer = self.downloads()
        self.gate.clear()
        self.start()
        for button in [each for each in self.app.button if each.label == "Stop"]:
            page.run(button.click())
        self.gate.set()
        page.finish(self.app)
        assert on_offer.keys() <= self.downloads().keys() or self.space.is_zip_current()

    def remove(self):
        name = self.random.choice(self.space.uploads).name
        page.remove_file(self.app, name)
        assert not [each for each in self.downloads() if each.startswith(f"{name.partition('.')[0]}_")]
        self.space.add([(name, self.files[name])])
        page.run(self.app)

    def page(self):
        page.go_to(self.app, self.random.choice(["flow", "scheme", "verification"]))
        if self.app.session_state.page != "verification":
            self.set()
        page.go_to(self.app, "denoise")

    def downloads(self):
        """By name, all that is on offer, in a ZIP or by itself."""
        files = {}
        for label in page.offered(self.app):
            files |= (
                page.unzipped(self.app, label) if "ZIP" in label else dict([page.download(self.app, label)])
            )
        return files

    def from_the_command(self):
        """The name and the series of the file that the command shown writes."""
        _, *words = shlex.split(command := self.app.code[0].value)
        if command not in self.outputs:
            assert CliRunner().invoke(main, [*words, "--overwrite", "--workers", "1"]).exit_code == 0, command
            self.outputs[command] = series(Path(words[2]).read_bytes())
        return words[2], self.outputs[command]

    def check(self):
        app = self.app
        if self.space.document.name == "unclear.npy":
            assert app.error
            return
        assert [each.value for each in app.error] in ([], ["The ZIP lacks these files."])
        name, expected = self.from_the_command()
        shown, (header, _) = page.look(app), page.answer(app)
        plane = tuple(header["position"][axis] if axis in "TZ" else slice(None) for axis in header["sizes"])
        whole = expected[self.space.state.series][plane]
        whole = np.moveaxis(whole, 0, -1) if "C" in header["sizes"] else np.atleast_3d(whole)
        one_count = 1 if header["keepsRange"] else 257
        is_exact = previews.is_small(self.space.document)
        assert shown.dtype == whole.dtype
        assert np.abs(shown.astype(float) - whole).max() <= (0 if is_exact else one_count)
        self.compared.add("whole" if is_exact else "on demand")

        if "Download" in page.offered(app):
            assert page.download(app)[0] == name
            assert same(series(page.download(app)[1]), expected)
            self.compared.add("download")
        for label in [each for each in page.offered(app) if each.startswith("Download all")]:
            stem = self.space.document.name_for("")
            (entry,) = (each for name, each in page.unzipped(app, label).items() if name.startswith(stem))
            assert same(series(entry), expected)
            self.compared.add("ZIP")


def series(content):
    picture = read(content)
    return [each.pixels for each in (picture, *picture.others)]


def same(ours, theirs):
    return all(a.dtype == b.dtype and np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))


@pytest.mark.usefixtures("stand_ins")
@pytest.mark.parametrize("seed", range(2))
def test_after_any_actions_all_outputs_agree(noisy_disc, uneven_movie, gate, tmp_path, monkeypatch, seed):
    pictures = {
        "photo.png": Picture(noisy_disc((40, 48), np.uint8, colours=3)),
        "movie.tif": Picture(uneven_movie, "TYX"),
        "volume.tif": Picture(noisy_disc((5, 40, 48), np.uint8), "ZYX"),
        "drawing.png": Picture(np.kron(np.eye(2, dtype=np.uint8) * 200, np.ones((24, 24), np.uint8))),
        "series.tif": Picture(
            noisy_disc((2, 40, 48)), "CYX", others=[Picture(noisy_disc((40, 48), colours=3))]
        ),
        "unclear.npy": Picture(noisy_disc((2, 40, 48))),
    }
    files = {name: encode(picture, name)[0] for name, picture in pictures.items()}
    monkeypatch.chdir(tmp_path)
    for name, content in files.items():
        Path(name).write_bytes(content)
    large = ("movie.tif", "drawing.png") if seed % 2 else ("photo.png", "volume.tif", "series.tif")
    monkeypatch.setattr(previews, "is_small", lambda document: document.name not in large)

    visitor, actions = Visitor(files, seed, gate), [name for name, n in ACTIONS.items() for _ in range(n)]
    visitor.random.shuffle(actions)
    for action in actions:
        print(action, visitor.space.document.name, visitor.space.choices)
        getattr(visitor, action)()
        visitor.check()
    visitor.space.start_batch()
    for name in ("photo.png", "movie.tif"):  # One is small and one is not.
        page.open_file(page.finish(visitor.app), name)
        visitor.check()
    assert visitor.compared == {"whole", "on demand", "download", "ZIP"}
