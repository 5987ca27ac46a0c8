"""The pages under Streamlit's AppTest, with stand-ins for the viewer and for the clicks on downloads."""

import io
import json
import struct
import zipfile

import numpy as np
import streamlit as st
from streamlit.testing.v1 import AppTest

from tvflow_app.model.documents import Document, encode, open_sample
from tvflow_app.model.workspace import Workspace
from tvflow_app.panels import export, viewer

SCRIPT = """
import importlib
import streamlit as st

st.session_state.downloads, st.session_state.answer = {}, None
importlib.import_module(f"tvflow_app.pages.{st.session_state.page}").show()
"""


def stand_in(monkeypatch):
    def component(_):
        return lambda key, data, **_: st.session_state.update(answer=data)

    def offer(label, content, name, **options):
        st.session_state.downloads[label] = name, content
        return download_button(label, content, name, **options)

    download_button = st.download_button
    monkeypatch.setattr(viewer, "component", component)
    monkeypatch.setattr(export.st, "download_button", offer)


def start(picture, name="image.tif", page="denoise"):
    """On a picture, or on the sample of that name."""
    return open_page(Workspace(open_sample(name) if picture is None else Document(name, picture)), page)


def start_with(files):
    """On the first of these uploads, which are pictures by name or pairs of the two."""
    space = Workspace(open_sample("text_noisy.png"))
    pairs = files.items() if isinstance(files, dict) else files
    space.add((name, each if isinstance(each, bytes) else encode(each, name)[0]) for name, each in pairs)
    return open_page(space)


def open_page(space, page="denoise"):
    app = AppTest.from_string(SCRIPT, default_timeout=240)
    app.session_state.workspace, app.session_state.page = space, page
    return run(app)


def run(widget):
    app = widget.run()
    assert not app.exception
    return app


def go_to(app, page):
    app.session_state.page = page
    return run(app)


def open_file(app, name):
    space = app.session_state.workspace
    space.open_upload(next(each for each in space.uploads if each.name == name))
    return run(app)


def remove_file(app, name):
    space = app.session_state.workspace
    space.remove(next(each for each in space.uploads if each.name == name))
    return run(app)


def find(widgets, label):
    (widget,) = (each for each in widgets if each.label == label)
    return widget


def dial(app, label):
    return find(app.select_slider, label)


def enter(app, label, text):
    return run(find(app.text_input, f"Exact {label}").set_value(text))


def click(app, label):
    return run(find(app.button, label).click())


def finish(app):
    """Wait for the work in the background."""
    space = app.session_state.workspace
    for task in filter(None, (space.full_size, space.batch, *space.studies.values())):
        task._thread.join()
    return run(app)


def offered(app):
    return list(app.session_state.downloads)


def download(app, label="Download"):
    """The file's name and content."""
    name, content = app.session_state.downloads[label]
    return name, content()


def unzipped(app, label):
    archive = zipfile.ZipFile(io.BytesIO(download(app, label)[1]))
    return {name: archive.read(name) for name in archive.namelist()}


def answer(app):
    """What the viewer was last sent: the description, and the tiles by side."""
    data = app.session_state.answer
    (length,) = struct.unpack_from("<I", data)
    header = json.loads(data[4 : 4 + length])
    tiles = {
        side: np.frombuffer(data, dtype, np.prod(shape), 4 + length + offset).reshape(shape)
        for side, _, _, shape, dtype, offset in header["tiles"]
    }
    return header, tiles


def look(app, playing=False, **position):
    """Move the viewer, and return the first tile of the result there, unless that has failed."""
    header, _ = answer(app)
    position = header["position"] | position
    request = {"source": header["source"], "result": header["result"], "position": position}
    request |= {"looking": position, "playing": playing, "tiles": [[0, 0, False, True, False]]}
    app.session_state["viewer"] = {"request": request}
    tile = answer(run(app))[1].get("after")
    del app.session_state["viewer"]
    return tile
