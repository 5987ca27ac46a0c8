"""The pages without a browser: what they compute, and what they enable."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from streamlit.testing.v1 import AppTest

import tvflow
from tvflow.cli import main
from tvflow.io import Picture, read, write
from tvflow_app.model import runs
from tvflow_app.model.documents import Document
from tvflow_app.model.workspace import Workspace

LABELS = ("Strength", "ρ", "λ", "dt", "Steps")


def start(picture, name="image.tif", page="denoise"):
    app = AppTest.from_string(f"from tvflow_app.pages import {page}\n{page}.show()", default_timeout=240)
    upload = Document(name, picture)
    app.session_state.workspace = Workspace(upload, upload)
    return run(app)


def run(widget):
    app = widget.run()
    assert not app.exception
    return app


def find(widgets, label):
    (widget,) = (each for each in widgets if each.label.strip("*") == label)
    return widget


def dial(app, label):
    return find(app.select_slider, label)


def enter(app, label, text):
    return run(find(app.text_input, f"Exact {label}").set_value(text))


def enabled(app):
    return [label for label in LABELS if not dial(app, label).disabled]


def spy(monkeypatch, module, name):
    """The first argument and the result of each call."""
    calls, function = [], getattr(module, name)

    def record(first, *args, **kwargs):
        calls.append((first, function(first, *args, **kwargs)))
        return calls[-1][1]

    monkeypatch.setattr(module, name, record)
    return calls


def test_rho_and_lam_follow_strength_until_set_by_hand(noisy_disc):
    pixels = noisy_disc(colours=3)
    app = start(Picture(pixels))

    def automatic(strength):
        settings = tvflow.solve(pixels, strength=strength).settings
        return settings["rho"], settings["lam"]

    def shown():
        return dial(app, "ρ").value, dial(app, "λ").value

    assert shown() == automatic(1)
    run(dial(app, "Strength").set_value(2.0))
    assert shown() == automatic(2)
    enter(app, "λ", "21")
    run(dial(app, "Strength").set_value(1.5))
    assert shown() == (automatic(1.5)[0], 21)
    assert not app.error
    run(app.button(key="reset-lam").click())
    assert shown() == automatic(1.5)


def test_no_control_that_does_nothing_is_enabled(noisy_disc):
    app = start(Picture(noisy_disc()))
    assert enabled(app) == ["Strength", "ρ", "λ", "dt"]
    assert enabled(enter(app, "dt", "0.01")) == list(LABELS)
    assert enabled(enter(app, "Strength", "0")) == ["Strength", "λ"]
    assert enabled(enter(app, "λ", "20")) == list(LABELS)
    assert enabled(enter(app, "ρ", "0.01")) == ["ρ", "λ", "dt", "Steps"]

    app = start(Picture(np.kron(np.eye(2), np.ones((48, 48)))))
    assert enabled(app) == ["λ"]
    assert enabled(enter(app, "λ", "20")) == ["ρ", "λ", "dt"]


@pytest.mark.parametrize(("label", "text"), [("ρ", "0"), ("λ", "-1"), ("dt", "nan"), ("Strength", "lots")])
def test_a_bad_value_is_refused_with_the_remedy(noisy_disc, label, text):
    app = start(Picture(noisy_disc()))
    before = dial(app, label).value
    enter(app, label, text)
    assert dial(app, label).value == before
    assert any("Type a number" in caption.value for caption in app.caption)


def test_a_failed_solve_gets_a_message_and_leaves_the_controls(noisy_disc, monkeypatch):
    app = start(Picture(noisy_disc()))
    enter(app, "λ", "0")
    assert "Lower dt" in app.text[0].value
    assert not enter(app, "dt", "0.01").error

    def fail(*_, **__):
        raise tvflow.ConvergenceError("it did not converge")

    monkeypatch.setattr(tvflow, "solve", fail)
    assert enter(app, "ρ", "0.02").text[0].value == "it did not converge"
    assert "ρ" in enabled(app)


def test_nothing_is_computed_twice_and_old_results_are_dropped(noisy_disc, monkeypatch):
    estimates, solves = spy(monkeypatch, tvflow, "estimate_noise"), spy(monkeypatch, tvflow, "solve")
    app = start(Picture(noisy_disc()))
    enter(app, "ρ", "0.02")
    solves.clear()
    run(find(app.toggle, "Full range").set_value(True))
    run(find(app.selectbox, "Format").set_value(".png"))
    enter(app, "ρ", "")
    assert solves == []
    for rho in range(3, 11):
        enter(app, "ρ", f"{rho}e-2")
    assert len(solves) == 8
    enter(app, "ρ", "0.02")
    assert len(solves) == 9
    assert len(estimates) == 1


def test_a_stack_previews_the_chosen_frame_as_the_full_run_gives_it(noisy_disc, monkeypatch):
    stack = noisy_disc((3, 2, 64, 80), np.float32) * np.arange(1, 7, dtype=np.float32).reshape(3, 2, 1, 1)
    app = start(Picture(stack, "TCYX"))
    solves = spy(monkeypatch, tvflow, "solve")
    run(find(app.slider, "Frame").set_value(3))
    run(find(app.slider, "Channel").set_value(2))
    assert np.array_equal(solves[-1][1].image, tvflow.denoise(stack, axes="TCYX")[2, 1])


def test_a_large_volume_is_previewed_with_its_neighbouring_slices(noisy_disc, monkeypatch):
    solves = spy(monkeypatch, tvflow, "solve")
    app = start(Picture(noisy_disc((40, 120, 130), np.uint8), "ZYX", spacing=(2, 1, 1)))
    slab, result = solves[-1]
    assert 5 < len(slab) < 40
    assert result.settings["spacing"] == (2, 1, 1)
    assert find(app.slider, "Slice").max == 40


def test_an_array_without_axes_asks_for_them(noisy_disc):
    app = start(Picture(noisy_disc((2, 64, 80))))
    assert "name them under Axes" in app.text[0].value
    assert (
        "a different capital for each axis" in run(find(app.text_input, "Axes").set_value("yx")).text[0].value
    )
    assert not run(find(app.text_input, "Axes").set_value("cyx")).error


def test_added_noise_has_the_size_asked_for_and_brings_scores():
    app = start(Picture(np.full((96, 96), 128, np.uint8)))
    assert "PSNR" not in [metric.label for metric in app.metric]
    run(find(app.slider, "Add noise").set_value(20))
    before, _, after, _ = find(app.metric, "PSNR").value.split()
    assert float(before) == pytest.approx(20 * np.log10(255 / 20), abs=0.2)
    assert float(after) > float(before) + 5


@pytest.mark.parametrize("page", ["denoise", "flow"])
@pytest.mark.parametrize(
    "kind", ["flat", "tiny", "one row", "missing", "all missing", "alpha", "bool", "huge"]
)
def test_odd_pictures_are_shown(noisy_disc, page, kind):
    floats = noisy_disc((48, 64), np.float32)
    pixels = {
        "flat": np.zeros((32, 32), np.uint16),
        "tiny": np.array([[1, 200], [90, 3]], np.uint8),
        "one row": floats[:1],
        "missing": np.where(floats > 0.75, np.nan, np.where(floats < 0.22, np.inf, floats)),
        "all missing": floats * np.nan,
        "alpha": noisy_disc((48, 64), colours=4),
        "bool": floats > 0.3,
        "huge": floats * 1e20 - 5e19,
    }[kind]
    app = start(Picture(pixels), page=page)
    assert not app.error
    assert not run(find(app.slider, "Add noise").set_value(20)).error


@pytest.mark.parametrize("case", ["photo", "axes", "series", "added noise"])
def test_the_commands_shown_give_the_pixels_of_the_download(noisy_disc, tmp_path, monkeypatch, case):
    monkeypatch.chdir(tmp_path)
    name = "-it's $a file.tif"
    pictures = {
        "axes": Picture(noisy_disc((6, 48, 64)), "ZYX", spacing=(3, 1, 2)),
        "series": Picture(noisy_disc(), others=[Picture(noisy_disc((48, 64), np.uint8))]),
    }
    write(name, pictures.get(case, Picture(noisy_disc(colours=3))))
    encoded = spy(monkeypatch, runs, "encode")
    app = start(read(name), name)
    if case == "axes":
        run(find(app.text_input, "Axes").set_value("TYX"))
    if case == "added noise":
        run(find(app.slider, "Add noise").set_value(20))
        (noisy,) = app.session_state.memory["tvflow_app.model.documents", "with_noise"].values()
        Path(noisy.name).write_bytes(runs.encode(noisy.picture, ".tif").content)
    for label, text in (("Strength", "1.5"), ("λ", "25"), ("dt", "0.1"), ("Steps", "3")):
        enter(app, label, text)
    if case in pictures:
        run(find(app.button, "Denoise at full size").click())
    download = encoded[-1][1].content

    _, *words = shlex.split(app.code[0].value)
    target = Path(words[2])
    assert CliRunner().invoke(main, words).exit_code == 0
    from_the_shell = read(target)
    target.unlink()
    exec(app.code[1].value, {})
    from_python = read(target)
    target.write_bytes(download)
    from_the_app = read(target)
    assert from_the_app.spacing == read(name).spacing
    for other in (from_the_shell, from_python):
        for ours, theirs in zip((from_the_app, *from_the_app.others), (other, *other.others), strict=True):
            assert np.array_equal(ours.pixels, theirs.pixels)
