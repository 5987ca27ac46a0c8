"""What a user does in napari. test_plug_in.py runs this on a virtual screen."""

import os
import threading
import time

import dask.array
import napari
import npe2
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import tvflow

PATIENCE = 240
SWITCHES = ("hot_pixels", "stripes", "temporal", "joint", "floats")


def noisy(*shape):
    steps = 1000 + 600 * (np.indices(shape)[-1] > shape[-1] // 2)
    return np.random.default_rng(0).normal(steps, 50).astype(np.uint16)


@pytest.fixture(scope="module")
def opened():
    viewer = napari.Viewer()
    if "tvflow" not in npe2.PluginManager.instance():  # A checkout that has not been installed.
        npe2.PluginManager.instance().register(os.environ["TVFLOW_MANIFEST"])
    yield viewer, viewer.window.add_plugin_dock_widget("tvflow", "Denoise")[1]
    viewer.close()


@pytest.fixture
def viewer(opened):
    opened[0].layers.clear()
    return opened[0]


@pytest.fixture
def widget(opened):
    opened[1].form.update(strength=1.0, rho="", lam="", encoding="auto", **dict.fromkeys(SWITCHES, False))
    return opened[1]


def wait(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.01)


def denoise(widget):
    widget.button.click()
    wait(lambda: widget.button.text() == "Denoise")


def test_a_phase_is_pointed_out_and_its_encoding_can_be_chosen(viewer, widget):
    ramp = np.indices((96, 96)).sum(0) / 4
    angles = np.angle(np.exp(1j * np.random.default_rng(0).normal(ramp, 0.3)))
    viewer.add_image(angles, name="phase")
    denoise(widget)
    assert "choose “phase” for Encoding" in widget.message.text()
    widget.form.encoding.value = "phase"
    denoise(widget)
    assert np.array_equal(viewer.layers[-1].data, tvflow.denoise(angles, encoding="phase"))


def test_a_volume_is_denoised_with_its_scale_and_shown_alike(viewer, widget):
    assert not widget.button.isEnabled()
    pixels = noisy(2, 6, 40, 48)
    look = {"colormap": "green", "gamma": 0.7, "contrast_limits": (900, 1700), "blending": "additive"}
    layer = viewer.add_image(
        pixels, name="<b>cells", axis_labels=("channel", "z", "y", "x"), scale=(1, 2, 0.5, 0.5), **look
    )
    assert widget.form.axes.value == "CZYX"
    widget.form.strength.value = 1.5
    denoise(widget)
    result = viewer.layers["<b>cells denoised"]
    assert np.array_equal(result.data, tvflow.denoise(pixels, axes="CZYX", spacing=(4, 1, 1), strength=1.5))
    for name in (*look, "scale", "axis_labels"):
        assert np.all(getattr(result, name) == getattr(layer, name))
    assert widget.form.layer.value is layer


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((40, 48), "YX"), ((40, 48, 3), "YXS"), ((2, 40, 48), "TYX"), ((3, 6, 40, 48), "TZYX")],
)
def test_unlabelled_axes_follow_naparis_custom(viewer, widget, shape, axes):
    viewer.add_image(np.zeros(shape, np.uint8))
    assert widget.form.axes.value == axes


def test_a_note_is_shown_and_its_remedy_is_at_hand(viewer, widget):
    pixels = noisy(3, 48, 64)
    pixels[:, 10:40:7, 10:56:9] = 9000
    viewer.add_image(pixels)
    denoise(widget)
    assert "tick “Repair hot pixels”" in widget.message.text()
    widget.form.update(**dict.fromkeys(SWITCHES, True) | {"joint": False})
    denoise(widget)
    expected = tvflow.denoise(
        pixels, axes="TYX", hot_pixels=True, stripes=True, temporal=True, dtype="float32"
    )
    assert np.array_equal(viewer.layers[-1].data, expected)
    assert widget.message.text() == ""


def test_a_dask_pyramid_stays_lazy(viewer, widget):
    levels = [dask.array.from_array(noisy(2, side, side), chunks=(1, 64, 64)) for side in (128, 64)]
    viewer.add_image(levels, multiscale=True)
    widget.form.update(rho="0.001", lam="900")
    denoise(widget)
    for result, level in zip(viewer.layers[1].data, levels, strict=True):
        assert result.chunks == level.chunks
        assert np.array_equal(result[1], tvflow.denoise(level, axes="TYX", rho=0.001, lam=900)[1])


def test_it_works_off_the_main_thread_shows_progress_and_can_be_cancelled(viewer, widget, monkeypatch):
    solve, threads, cancelled = tvflow.solve, [], threading.Event()

    def held_half_way(*arguments, progress, **options):
        threads.append(threading.current_thread())
        progress(0.5)
        cancelled.wait(PATIENCE)
        return solve(*arguments, progress=progress, **options)

    monkeypatch.setattr(tvflow, "solve", held_half_way)
    viewer.add_image(noisy(40, 48))
    widget.button.click()
    wait(lambda: widget.bar.value() == 50)
    assert (widget.button.text(), widget.bar.isVisible()) == ("Cancel", True)
    widget.button.click()
    cancelled.set()
    wait(lambda: widget.button.text() == "Denoise")
    assert (widget.message.text(), widget.bar.isVisible(), len(viewer.layers)) == ("Cancelled.", False, 1)
    assert threading.main_thread() not in threads


@pytest.mark.parametrize(
    ("typed", "words"),
    [({"axes": "ZYX"}, "one letter"), ({"rho": "-1"}, "above 0"), ({"lam": "x"}, "a number")],
)
def test_a_bad_value_gets_a_message(viewer, widget, typed, words):
    viewer.add_image(noisy(40, 48))
    widget.form.update(**typed)
    denoise(widget)
    assert words in widget.message.text()
    assert len(viewer.layers) == 1
