"""The pages without a browser: what they compute, and what they enable."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import tvflow
from tests.app.without_a_browser import (
    answer,
    click,
    dial,
    download,
    enter,
    find,
    finish,
    go_to,
    look,
    open_file,
    run,
    start,
    start_with,
)
from tvflow import Note
from tvflow.cli import main
from tvflow.io import Picture, read, write
from tvflow_app.model import previews
from tvflow_app.model.documents import FIRST_SAMPLE, Document, open_sample
from tvflow_app.panels.notes import wording

pytestmark = pytest.mark.usefixtures("stand_ins")

LABELS = ("Strength", "ρ", "λ", "dt", "Steps")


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


def test_a_control_is_disabled_only_where_it_could_change_no_file(noisy_disc):
    app = start(Picture(noisy_disc()))
    assert enabled(app) == ["Strength", "ρ", "λ", "dt"]
    assert enabled(enter(app, "dt", "0.01")) == list(LABELS)
    assert enabled(enter(app, "Strength", "0")) == ["Strength"]
    assert enabled(enter(enter(enter(app, "Strength", ""), "λ", "20"), "ρ", "0.01")) == list(LABELS)
    assert enabled(run(find(app.button_group, "Model").set_value("plain"))) == ["ρ", "λ", "dt", "Steps"]

    assert enabled(start(Picture(np.zeros((48, 48))))) == ["Strength", "ρ", "λ", "dt"]


@pytest.mark.parametrize("is_small", [True, False])
def test_the_noise_the_automatic_values_and_the_notes_follow_the_frame(uneven_movie, monkeypatch, is_small):
    monkeypatch.setattr(previews, "is_small", lambda _: is_small)
    app = start(Picture(uneven_movie, "TYX"))
    for frame in (3, 0, 1):
        look(app, T=frame)
        own = tvflow.solve(uneven_movie[frame])
        assert [dial(app, label).value for label in "ρλ"] == [own.settings[name] for name in ("rho", "lam")]
        assert [each.value for each in app.text] == list(map(wording, own.notes))
        shown = find(app.metric, "Noise found").value
        assert float(shown.split()[1].rstrip(",") if frame else shown != "None") == pytest.approx(
            own.noise.sigma, rel=0.01
        )


def test_lam_0_melts_the_picture_on_flow_and_leaves_one_on_the_other_pages():
    pixels = open_sample("camera_noisy.png").picture.pixels[64:192:2, 160:288:2]
    app = start(Picture(pixels), page="flow")

    def contrast_left():
        return read(download(app, "Download the animation")[1]).pixels[-1].std() / pixels.std()

    assert contrast_left() > 0.8
    enter(app, "λ", "0")
    assert contrast_left() < 0.5
    assert not go_to(app, "scheme").error
    assert not go_to(app, "denoise").error
    assert np.array_equal(read(download(app)[1]).pixels, tvflow.denoise(pixels))
    assert any("the automatic λ is used" in caption.value for caption in app.caption)
    assert "--lam 0.0 --dt 0.01" in enter(app, "dt", "0.01").code[0].value


def test_the_sample_box_can_be_cleared(noisy_disc):
    app = start_with({"own.png": Picture(noisy_disc((40, 48)))})
    box = find(app.selectbox, "Sample").set_value("text_noisy.png")
    assert find(run(box).selectbox, "Sample").key != box.key
    assert (
        find(run(find(app.selectbox, "Sample").set_value(None)).selectbox, "Sample").value == "text_noisy.png"
    )


def test_the_first_sample_has_a_cameras_noise():
    sample = open_sample(FIRST_SAMPLE)
    noise = sample.picture.pixels - sample.clean.pixels.astype(float)
    assert np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1] > 0.4
    assert noise[sample.clean.pixels // 32 == 1].std() > 1.3 * noise[sample.clean.pixels // 32 == 6].std()


@pytest.mark.parametrize("nodata", [None, -999.0])
def test_the_viewer_is_told_each_channels_true_extremes(noisy_disc, nodata):
    pixels = noisy_disc((2, 40, 48), np.float32)
    pixels[0, 3, 4], pixels[1, 5, 6] = 70, -8
    expected = [[float(each.min()), float(each.max())] for each in pixels]
    pixels[:, 0, :3] = np.nan, np.inf, nodata or -3e38
    assert answer(start(Picture(pixels, "CYX", nodata=nodata)))[0]["extremes"] == expected


@pytest.mark.parametrize(("rho", "is_compared"), [("1", True), ("0.001", False)])
def test_a_verdict_says_whether_a_reference_was_compared(rho, is_compared):
    app = start(None, "text_noisy.png", "verification")
    app.session_state.workspace.test_choices |= {"test": 2, "rho": rho, "levels": 2}
    finish(click(run(app), "Run the test"))
    assert (len(app.success), len(app.warning)) == ((2, 0) if is_compared else (0, 2))
    assert all("No reference was compared" in each.value for each in app.warning)
    assert any("agreement with the reference" in each.value for each in app.caption) == is_compared
    assert "Relative errors of P1" in [each.value for each in app.subheader]


def test_the_caption_of_test_3_has_the_error_in_its_table():
    app = start(None, "text_noisy.png", "verification")
    app.session_state.workspace.test_choices |= {"test": 3, "scheme": "cr", "levels": 1}
    finish(click(run(app), "Run the test"))
    (error,) = app.table[1].value["error"]
    assert any(f"at most {error} " in caption.value.replace("−", "-") for caption in app.caption)
    assert not any("published" in caption.value for caption in app.caption)


@pytest.mark.parametrize(("label", "text"), [("ρ", "0"), ("λ", "-1"), ("dt", "nan"), ("Strength", "lots")])
def test_a_bad_value_is_refused_with_the_remedy(noisy_disc, label, text):
    app = start(Picture(noisy_disc()))
    before = dial(app, label).value
    enter(app, label, text)
    assert dial(app, label).value == before
    assert any("Type a number" in caption.value for caption in app.caption)


def test_a_failed_solve_gets_a_message_and_leaves_the_controls(noisy_disc, monkeypatch):
    app = start(Picture(noisy_disc()))

    def fail(*_, **__):
        raise tvflow.ConvergenceError("it did not converge; raise tol")

    monkeypatch.setattr(tvflow, "solve", fail)
    assert (
        enter(app, "ρ", "0.02").text[0].value
        == "The solver did not converge. Raise ρ or λ, or choose another dt."
    )
    assert "ρ" in enabled(app)


def test_nothing_is_computed_twice_and_old_results_are_dropped(noisy_disc, monkeypatch):
    solves = spy(monkeypatch, tvflow, "solve")
    app = start(Picture(noisy_disc()))
    enter(app, "ρ", "0.02")
    solves.clear()
    run(find(app.selectbox, "Format").set_value(".png"))
    enter(app, "ρ", "")
    assert solves == []
    for rho in range(3, 11):
        enter(app, "ρ", f"{rho}e-2")
    assert len(solves) == 8
    enter(app, "ρ", "0.02")
    assert len(solves) == 9


@pytest.mark.parametrize(
    ("shape", "axes", "dtype", "expected"),
    [
        ((40, 48), "YX", np.float32, set()),
        ((40, 48, 3), "YXS", np.uint8, {"Colour strength", "Float output"}),
        ((2, 40, 48), "CYX", np.float32, {"Strength of channel 1", "Strength of channel 2", "Joint"}),
        ((6, 40, 48), "ZYX", np.float32, {"Voxel depth"}),
        ((3, 40, 48), "TYX", np.float32, {"Use neighbouring frames", "Joint"}),
    ],
)
def test_each_further_control_shows_only_where_it_applies(noisy_disc, shape, axes, dtype, expected):
    pixels = noisy_disc(shape[:-1], dtype, colours=3) if "S" in axes else noisy_disc(shape, dtype)
    app = start(Picture(pixels, axes))
    labels = {widget.label for widget in (*app.select_slider, *app.toggle, *app.slider)}
    assert labels == {*LABELS, "Known σ", "Repair hot pixels", "Remove stripes", *expected}


def test_an_encoding_is_offered_and_passed_on_only_where_it_applies(noisy_disc):
    y, x = np.indices((96, 96))
    phase = np.angle(np.exp(1j * (x / 5 + y / 9 + np.random.default_rng(0).normal(0, 0.3, x.shape))))
    app = start_with({"phase.tif": Picture(phase), "photo.png": Picture(noisy_disc((40, 48), colours=3))})
    assert find(click(app, "Treat as phase").selectbox, "Encoding").value == "phase"
    assert np.array_equal(read(download(app)[1]).pixels, tvflow.denoise(phase, encoding="phase"))
    assert not go_to(app, "flow").error and not go_to(app, "scheme").error and not app.info
    box = find(open_file(go_to(app, "denoise"), "photo.png").selectbox, "Encoding")
    assert (box.value, len(box.options)) == ("auto", 3)
    assert app.code[0].value.endswith("photo_denoised.png")
    assert run(box.set_value("srgb")).code[0].value.endswith("--encoding srgb")


@pytest.mark.parametrize("axes", ["CYX", "TYX"])
def test_joint_previews_every_image_from_one_solve(noisy_disc, monkeypatch, axes):
    monkeypatch.setattr(previews, "_SMALL_FILE", 0)
    pixels = noisy_disc((12, 40, 48), np.uint8)
    app = start(Picture(pixels, axes))
    app.session_state.workspace.choices.temporal = True
    run(find(app.toggle, "Joint").set_value(True))
    assert "--joint" in app.code[0].value
    assert "Use neighbouring frames" not in [toggle.label for toggle in app.toggle]
    expected = tvflow.denoise(pixels, axes=axes, joint=True)
    parts = spy(monkeypatch, previews.Preview, "_next_part")
    for index in (0, 7):
        assert np.array_equal(look(app, **{axes[0]: index})[..., 0], expected[index])
        assert find(app.metric, "Time").value != "–"
    assert len([part for _, part in parts if part]) == 1
    assert not go_to(app, "flow").error and not go_to(app, "scheme").error


def test_a_note_has_a_button_that_applies_its_remedy():
    app = start(Picture(np.random.default_rng(0).poisson(0.3, (64, 64)).astype(np.uint8), suffix=".png"))
    assert app.text[0].value.startswith("Rounding loses light")
    run(find(app.button, "Keep floats").click())
    assert app.code[0].value.endswith("image_denoised.tif --dtype float32")
    assert find(app.toggle, "Float output").value
    assert "Keep floats" not in [button.label for button in app.button]


def test_a_notes_words_do_not_choose_its_remedy(noisy_disc, monkeypatch):
    misleading, terse = Note("there seem to be hot pixels; to repair them, set hot_pixels"), Note("lines")
    terse.option, terse.value = "stripes", True
    monkeypatch.setattr(previews.Preview, "notes_at", lambda *_: [misleading, terse])
    app = start(Picture(noisy_disc((40, 48))))
    (button,) = (each for each in app.button if (each.key or "").startswith("remedy"))
    assert run(button.click()).code[0].value.endswith("--stripes")


def test_four_planes_that_count_as_colours_can_be_made_channels(noisy_disc):
    app = start(Picture(noisy_disc((4, 40, 48)), "SYX"))
    run(find(app.button, "Treat them as channels").click())
    assert app.code[0].value.endswith("--axes CYX")


@pytest.mark.parametrize(
    ("name", "offered"),
    [
        ("x.ome.tif", "x_denoised.ome.tif"),
        ("x.y.TIFF", "x.y_denoised.tiff"),
        ("x.czi", "x_denoised.tif"),
        ("x", "x_denoised.tif"),
    ],
)
def test_a_download_keeps_the_whole_suffix_if_that_can_be_written(name, offered):
    document = Document(name, Picture(np.zeros((2, 2)), suffix=".tif"))
    assert document.name_for(f"denoised{document.suffix}") == offered


def test_an_array_without_axes_asks_for_them(noisy_disc):
    app = start(Picture(noisy_disc((2, 64, 80))))
    assert "name them under Axes" in app.text[0].value
    assert (
        "a different capital for each axis" in run(find(app.text_input, "Axes").set_value("yx")).text[0].value
    )
    assert not run(find(app.text_input, "Axes").set_value("cyx")).error


def test_added_noise_has_the_size_asked_for_and_brings_scores():
    assert not start(None, "text_noisy.png").slider
    app = start(None, "text_clean.png")
    assert "PSNR" not in [metric.label for metric in app.metric]
    run(find(app.slider, "Add noise").set_value(20))
    before, _, after, _ = find(app.metric, "PSNR").value.split()
    assert float(before) == pytest.approx(20 * np.log10(255 / 20), abs=0.2)
    assert float(after) > float(before) + 4


@pytest.mark.parametrize("page", ["denoise", "flow", "scheme"])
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
    has_no_solve_to_show = page == "scheme" and kind in ("flat", "tiny", "one row", "all missing")
    assert bool(app.error or (page == "scheme" and app.info)) == has_no_solve_to_show


@pytest.mark.parametrize("case", ["photo", "axes", "voxel", "series", "channels", "repairs", "added noise"])
def test_the_commands_shown_give_the_pixels_of_the_download(noisy_disc, tmp_path, monkeypatch, case):
    monkeypatch.chdir(tmp_path)
    name = "-it's $a file.tif"
    volume = Picture(noisy_disc((6, 40, 48)), "ZYX", spacing=(3, 1, 2))
    pictures = {
        "axes": volume,
        "voxel": volume,
        "series": Picture(noisy_disc(), others=[Picture(noisy_disc((48, 64), np.uint8))]),
        "channels": Picture(noisy_disc((2, 40, 48)), "CYX"),
        "repairs": Picture(noisy_disc((4, 40, 48)), "TYX"),
    }
    write(name, pictures.get(case, Picture(noisy_disc(colours=3))))
    app = start(None, "text_clean.png") if case == "added noise" else start(read(name), name)
    typed = {"Strength": "1.5"}
    if case == "photo":
        typed |= {"λ": "25", "dt": "0.1", "Steps": "3", "Colour strength": "2"}
    if case == "axes":
        run(find(app.text_input, "Axes").set_value("TYX"))
    if case == "voxel":
        typed |= {"Voxel depth": "2.5"}
    if case == "channels":
        typed |= {"Known σ": "2000"}
        run(dial(app, "Strength of channel 2").set_value(0.2))
    if case == "repairs":
        for label in [toggle.label for toggle in app.toggle if toggle.label != "Joint"]:
            run(find(app.toggle, label).set_value(True))
    if case == "added noise":
        run(find(app.slider, "Add noise").set_value(20))
        name, content = download(app, "Download their input, with the added noise")
        Path(name).write_bytes(content)
    for label, text in typed.items():
        enter(app, label, text)
    assert not app.error

    _, *words = shlex.split(app.code[0].value)
    target = Path(words[2])
    assert CliRunner().invoke(main, words).exit_code == 0
    from_the_shell = read(target)
    target.unlink()
    exec(app.code[1].value, {})
    from_python = read(target)
    target.write_bytes(download(app)[1])
    from_the_app = read(target)
    assert from_the_app.spacing == read(name).spacing
    for other in (from_the_shell, from_python):
        for ours, theirs in zip((from_the_app, *from_the_app.others), (other, *other.others), strict=True):
            assert np.array_equal(ours.pixels, theirs.pixels)
