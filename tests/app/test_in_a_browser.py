import base64
import csv
import io
import re
import shlex
import time
import zipfile

import numpy as np
import pytest
import tifffile
from PIL import Image

import tvflow
import tvflow.io
from tvflow import verification
from tvflow_app.panels.feedback import number

expect = pytest.importorskip("playwright.sync_api").expect

# Long enough for a first run to compile on a busy machine. Every wait ends as soon as its condition holds.
PATIENCE = 120
AWKWARD = "*it's* [a](b) <img src=x> $x$ :smile:"
DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, bytes] of files) dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def decode(png):
    return np.asarray(Image.open(io.BytesIO(png)))


def as_file(pixels, axes=None, suffix=".tif"):
    file = io.BytesIO()
    tvflow.io.write(file, tvflow.io.Picture(pixels, axes, suffix=suffix))
    return file.getvalue()


def as_png(pixels):
    return as_file(pixels, suffix=".png")


def drawing(canvas):
    return decode(base64.b64decode(canvas.evaluate("canvas => canvas.toDataURL()").partition(",")[2]))


def stretched(values, black, white):
    return 255 * ((values.astype(float) - black) / (white - black)).clip(0, 1)


class Tab:
    def __init__(self, page):
        self.page = page
        self.canvas = page.get_by_role("img", name="The picture")

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.page.inner_text("body")
            self.page.wait_for_timeout(100)

    def settle(self):
        expect(self.page.locator(".viewer[aria-busy=true]")).to_have_count(0)
        self.page.locator("[data-test-script-state=notRunning]").wait_for()
        expect(self.page.locator("[data-stale=true], .viewer[aria-busy=true]")).to_have_count(0)

    def viewer(self, path):
        return self.page.locator(".viewer").evaluate(f"root => root.viewer?.{path}")

    def changes_the_result(self, action, *arguments):
        old = self.viewer("planes.image.result")
        action(*arguments)
        self.until(lambda: self.viewer("planes.image.result") not in (old, None))
        self.settle()

    def deviation(self, before, after):
        """How far the canvas at 100% is from these pictures, on the left and on the right of the divider."""
        self.click("100%")
        self.settle()
        screen, (top, left) = drawing(self.canvas)[..., :3].astype(float), self.viewer("view.corner")
        rows, columns = np.arange(len(screen)) - top, np.arange(screen.shape[1]) - left
        is_left = np.arange(screen.shape[1]) < round(self.viewer("view.split") * screen.shape[1] + 1e-9)
        worst = []
        for picture, side in ((before, is_left), (after, ~is_left)):
            down, across = (
                (rows >= 0) & (rows < len(picture)),
                (columns >= 0) & (columns < picture.shape[1]) & side,
            )
            expected = np.atleast_3d(picture)[np.ix_(rows[down], columns[across])]
            worst.append(np.abs(screen[np.ix_(down, across)] - expected).max())
        return max(worst)

    def at(self, across, down):
        """The place in the window of a point given in parts of the canvas's width and height."""
        box = self.canvas.bounding_box()
        return round(box["x"] + across * box["width"]), round(box["y"] + down * box["height"])

    def drag(self, start, by):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(start[0] + by[0], start[1] + by[1], steps=2)
        self.page.mouse.up()
        self.settle()

    def under_the_pointer(self, place):
        """The column and row, and the text of the values."""
        self.page.mouse.move(place[0] + 1, place[1])
        self.page.mouse.move(*place)
        x, y, values = re.match(
            r"x (\d+), y (\d+).*: (.*)", self.page.locator(".readout").inner_text()
        ).groups()
        return int(x), int(y), values

    def send(self, files):
        payloads = [{"name": name, "mimeType": "image/png", "buffer": data} for name, data in files.items()]
        self.page.locator("input[type=file]").set_input_files(payloads)

    def upload(self, name, pixels):
        self.changes_the_result(self.send, {name: as_png(pixels)})

    def type(self, label, text):
        box = self.page.get_by_label(label, exact=True)
        box.fill(text)
        box.press("Enter")

    def slider(self, label):
        """Streamlit's sliders have their label twice: their own, and their group's."""
        return self.page.get_by_role("slider", name=re.compile(f"^{label}( {label})?$"))

    def nudge(self, label):
        self.slider(label).press("ArrowLeft")

    def click(self, text):
        self.page.get_by_text(text, exact=True).locator("visible=true").click()

    def choose(self, *names):
        for name in names:
            self.page.get_by_role("radio", name=name, exact=True).click()
            self.settle()

    def command(self):
        return shlex.split(self.page.locator("code.language-bash").text_content())

    def download(self, label):
        with self.page.expect_download() as event:
            self.click(label)
        return event.value.suggested_filename, event.value.path().read_bytes()

    def holds_no_markup(self):
        return self.page.locator("[data-testid=stException], img[src=x], a[href=b]").count() == 0


@pytest.fixture(scope="module")
def server(chromium, serving):
    with serving("tvflow", "app", "--port") as server:
        yield server


@pytest.fixture
def visit(chromium, server):
    """Open a page in a browser of its own. No test may leave a traceback or a request to another host."""
    contexts, requests, errors = [], [], []
    expect.set_options(timeout=PATIENCE * 1000)

    def open_page(path="", **options):
        contexts.append(chromium.new_context(viewport={"width": 1400, "height": 1000}, **options))
        contexts[-1].set_default_timeout(PATIENCE * 1000)
        contexts[-1].on("request", lambda request: requests.append(request.url))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"{server.url}/{path}")
        page.locator(".viewer[aria-busy=false], .katex").first.wait_for()
        tab = Tab(page)
        tab.settle()
        return tab

    yield open_page
    for context in contexts:
        context.close()
    assert requests
    assert [url for url in requests if not url.startswith((server.url, "data:", "blob:"))] == []
    assert errors == []
    assert "Traceback" not in server.log.read_text()


def test_it_opens_on_a_denoised_sample_and_shows_exact_pixels(visit, request):
    tab = visit(device_scale_factor=2)
    before = tvflow.io.read(request.config.rootpath / "sample_images" / "coffee_noisy.png").pixels
    after = tvflow.denoise(before)
    for label in ("Noise found", "Newton iterations", "Error bound", "Time", "PSNR", "SSIM"):
        expect(tab.page.get_by_text(label, exact=True)).to_be_visible()
    names = re.findall(
        r'(?:button|slider|textbox|combobox|radiogroup) "(.*?)"', tab.page.locator("body").aria_snapshot()
    )
    assert {"Exact ρ", "Reset λ", "Download"} <= set(names)
    expect(tab.slider("Strength")).to_be_visible()
    assert [name for name in names if re.search(r"[*_]|material|icon", name)] == []

    tab.drag(tab.at(0.5, 0.5), (-40, 0))
    assert tab.viewer("view.split") < 0.48
    assert tab.deviation(before, after) == 0
    # The screen itself, so that nothing between it and the canvas resamples.
    box, (top, left) = tab.canvas.bounding_box(), tab.viewer("view.corner")
    screen = decode(tab.page.screenshot())[round(2 * box["y"]) + top :, round(2 * box["x"]) + left :, :3]
    assert np.array_equal(screen[:400, 300:600], after[:, 300:])

    x, y, values = tab.under_the_pointer(tab.at(0.55, 0.4))
    assert values == " → ".join(", ".join(map(str, each[y, x])) for each in (before, after))
    tab.click("Removed")
    tab.settle()
    removed = drawing(tab.canvas)[top : top + 400, left : left + 600, :3]
    assert np.corrcoef(removed.ravel(), (before.astype(int) - after).ravel())[0, 1] > 0.99


def test_a_large_picture_is_seen_whole_zoomed_repaired_and_panned(visit, noisy_disc):
    tab, pixels = visit(), noisy_disc((900, 1800), np.uint8, defects=True)
    tab.upload("large.png", pixels)
    assert tab.under_the_pointer(tab.at(0.01, 0.5))[0] < 30
    assert tab.under_the_pointer(tab.at(0.99, 0.5))[0] > 1770

    place = tab.at(0.7, 0.4)
    anchor = tab.under_the_pointer(place)[:2]
    tab.page.mouse.wheel(0, -800)
    expect(tab.page.locator(".zoom")).to_have_text(re.compile(r"2\d\d%"))
    tab.settle()
    assert tab.under_the_pointer(place)[:2] == pytest.approx(anchor, abs=3)

    tab.click("100%")
    for remedy in ("Repair them", "Remove them"):
        tab.changes_the_result(tab.click, remedy)
    tab.changes_the_result(tab.type, "Exact Strength", "1.4")
    whole = tvflow.denoise(pixels, strength=1.4, hot_pixels=True, stripes=True)
    assert tab.deviation(pixels, whole) <= 1
    assert drawing(tab.canvas)[..., 3].all()
    x, y, _ = tab.under_the_pointer(place)
    tab.drag(place, (-150, 60))
    assert tab.under_the_pointer(place)[:2] == (x + 150, y - 60)
    assert tab.deviation(pixels, whole) <= 1

    tab.changes_the_result(tab.click, "Denoise at full size")
    assert tab.deviation(pixels, whole) == 0
    assert np.array_equal(decode(tab.download("Download")[1]), whole)


def test_a_16_bit_picture_follows_contrast_and_every_control_and_keeps_its_depth(visit, noisy_disc):
    tab, pixels = visit(), noisy_disc(colours=3) // 16
    tab.upload(f"{AWKWARD}.png", pixels)
    assert tab.command() == ["tvflow", "denoise", f"{AWKWARD}.png", f"{AWKWARD}_denoised.png"]

    tab.click("Contrast")
    boxes = [tab.page.get_by_label(f"{end} point") for end in ("Black", "White")]
    tab.settle()
    automatic = [float(box.input_value()) for box in boxes]
    assert automatic == pytest.approx(np.percentile(pixels, (0.1, 99.9)), rel=0.02)
    tab.type("Black point", "1000")
    histogram = tab.page.get_by_role("img", name="Histogram")
    histogram.click(position={"x": 0.8 * histogram.bounding_box()["width"], "y": 10})
    tab.settle()
    points = [float(box.input_value()) for box in boxes]
    assert points[0] == 1000 and points[1] == pytest.approx(pixels.min() + 0.8 * np.ptp(pixels), rel=0.02)

    for label in ("Strength", "ρ", "λ", "dt"):
        tab.changes_the_result(tab.nudge, label)
    tab.changes_the_result(tab.click, "Reset all")
    assert tab.deviation(*(stretched(each, *points) for each in (pixels, tvflow.denoise(pixels)))) < 0.51

    for label, text in (("ρ", "0.001"), ("λ", "500"), ("dt", "0.001"), ("Steps", "3")):
        tab.changes_the_result(tab.type, f"Exact {label}", text)
    tab.changes_the_result(tab.click, "CR")
    downloaded = tvflow.io.read(io.BytesIO(tab.download("Download")[1])).pixels
    expected = tvflow.denoise(pixels, rho=0.001, lam=500, dt=0.001, time=0.003, scheme="cr")
    assert downloaded.dtype == np.uint16
    assert np.array_equal(downloaded, expected)


def test_a_stack_shows_its_channels_sections_projection_and_profile_and_plays(visit, noisy_disc):
    tab, pixels, file = visit(), noisy_disc((3, 8, 2, 40, 56)), io.BytesIO()
    pixels[:, :, 1] = pixels[:, :, 1].max() - pixels[:, :, 1]
    green_and_red = [0x00FF00FF, 0xFF0000FF - 2**32]
    metadata = {"axes": "TZCYX", "Channel": {"Name": [AWKWARD, "Actin"], "Color": green_and_red}}
    tifffile.imwrite(file, pixels, ome=True, metadata=metadata)
    tab.changes_the_result(tab.send, {"x.ome.tif": file.getvalue()})
    assert tab.command()[-1] == "x_denoised.ome.tif"
    expect(tab.page.get_by_role("button", name=AWKWARD)).to_be_visible()
    both = pixels, tvflow.denoise(pixels, axes="TZCYX")

    def shown(channel, plane):
        return [stretched(plane(each[0, :, channel]), *tab.viewer("view.points")[channel]) for each in both]

    greens, reds = (shown(channel, lambda volume: volume[4]) for channel in range(2))
    assert (
        tab.deviation(*(np.dstack([red, green, 0 * red]) for red, green in zip(reds, greens, strict=True)))
        < 0.51
    )
    tab.page.get_by_role("button", name="Actin").click()
    tab.click("XZ")
    tab.settle()
    tab.nudge("Row")
    assert tab.deviation(*shown(1, lambda volume: volume[:, 19])) < 0.51
    tab.click("YZ")
    tab.click("Max")
    tab.settle()
    assert tab.deviation(*shown(1, lambda volume: volume.max(axis=2))) < 0.51

    for text in ("Max", "XY", "Fit", "Profile"):
        tab.click(text)
    tab.drag(tab.at(0.3, 0.5), (200, 0))
    (y, start), (_, stop) = tab.viewer("view.line")
    line = pixels[0, 4, 1, int(y), int(start) : int(stop) + 1]
    assert tab.page.locator(".plot .upright span").all_inner_texts() == [str(line.max()), str(line.min())]
    expect(tab.page.locator(".plot path")).to_have_count(2)

    tab.drag(tab.at(0.5, 0.8), (-60, 0))
    assert tab.viewer("view.split") < 0.48
    assert tab.viewer("view.line")[0] == [y, start]

    tab.click("Play")
    expect(tab.slider("Frame")).not_to_have_value("0")
    tab.click("Pause")
    tab.click("More controls")
    expect(tab.page.get_by_text(AWKWARD, exact=True)).to_have_count(3)
    assert tab.holds_no_markup()


def test_a_movie_with_a_blank_start_shows_each_frames_own_figures_and_its_stars(visit, uneven_movie):
    tab, pixels = visit(), uneven_movie.repeat(8, axis=1).repeat(8, axis=2) // 4
    pixels[1:] += (
        np.random.default_rng(0).poisson([[[100]], [[400]], [[1600]]], pixels[1:].shape).astype("u2")
    )
    pixels[3, 101, 100] = 60_000
    tab.changes_the_result(tab.send, {"movie.tif": as_file(pixels, "TYX")})
    expect(tab.page.get_by_text("No noise was found")).to_be_visible()
    expect(tab.slider("Strength")).to_be_enabled()
    for frame in (1, 2):
        tab.slider("Frame").press("ArrowRight")
        own = tvflow.solve(pixels[frame], time=0)
        expect(tab.page.locator(".st-key-figures")).to_contain_text(f"σ {number(own.noise.sigma)},")
        expect(tab.page.locator(".st-key-dial-lam")).to_contain_text(number(own.settings["lam"]))
        expect(tab.page.locator(".slider output")).to_have_text(f"{frame} / 3")
        tab.settle()
        assert 40 < drawing(tab.canvas)[..., 0].mean() < 200
    expect(tab.page.get_by_text("No noise was found")).to_have_count(0)

    tab.click("Contrast")
    tab.click("Full range")
    expect(tab.page.get_by_label("White point")).to_have_value("60000")
    tab.type("Black point", "70000")
    expect(tab.page.get_by_text("must be a number below the white point")).to_be_visible()
    expect(tab.page.get_by_label("Black point")).to_have_value("0")


def test_the_place_and_the_contrast_outlast_a_change_of_section_or_of_voxel(visit, noisy_disc):
    tab, pixels = visit(), noisy_disc((6, 40, 56)) // np.arange(1, 7, dtype="u2")[:, None, None]
    tab.changes_the_result(tab.send, {"volume.tif": as_file(pixels, "ZYX")})
    tab.nudge("Slice")
    for _ in range(3):
        tab.canvas.press("+")
    tab.drag(tab.at(0.7, 0.5), (150, 90))

    def state():
        tab.settle()
        return [tab.viewer(f"view.{name}") for name in ("section", "position", "corner", "zoom", "points")]

    first = state()
    assert first[1]["Z"] == 2 and first[1]["X"] < 26
    tab.click("XZ")
    tab.click("More controls")
    tab.changes_the_result(tab.type, "Exact Voxel depth", "2")
    section, position, _, _, points = state()
    assert (section, position, points) == ("ZX", first[1], first[4])
    tab.click("XY")
    for _ in range(2):
        tab.click("Max")
        tab.settle()
    assert state() == first

    for text in ("XZ", "Fit", "Profile"):
        tab.click(text)
    tab.settle()
    tab.drag(tab.at(0.3, 0.48), (0, round(3 * tab.viewer("view.scales")[0])))
    expect(tab.page.locator(".plot .level span").last).to_have_text("3 slices")


def test_a_batch_of_three_with_one_broken_outlasts_a_reload_and_stays_with_its_own_tab(visit, noisy_disc):
    tab, stranger = visit(), visit("verification")
    images = [noisy_disc((40, 48), np.uint8, seed=seed) for seed in range(2)]
    files = {
        "a.png": as_png(images[0]),
        f"{AWKWARD}.png": as_png(images[1])[:200],
        "b.png": as_png(images[1]),
    }
    dropped = [[name, list(content)] for name, content in files.items()]
    tab.changes_the_result(tab.page.evaluate, DROP, dropped)
    expect(tab.page.get_by_text(f"{AWKWARD}.png: the PNG file is cut off or damaged")).to_be_visible()
    assert tab.holds_no_markup()
    assert tab.deviation(images[0], tvflow.denoise(images[0])) == 0

    tab.changes_the_result(tab.type, "Exact Strength", "2")
    tab.changes_the_result(tab.click, "b.png")
    assert tab.deviation(images[1], tvflow.denoise(images[1], strength=2)) == 0
    tab.click("Denoise all 2 files")
    archive = zipfile.ZipFile(io.BytesIO(tab.download("Download all 2 as ZIP")[1]))
    assert archive.namelist() == ["a_denoised.png", "b_denoised.png"]
    for name, image in zip(archive.namelist(), images, strict=True):
        assert np.array_equal(decode(archive.read(name)), tvflow.denoise(image, strength=2))

    tab.page.reload()
    expect(tab.page.get_by_text("Download all 2 as ZIP")).to_be_visible()
    tab.settle()
    assert tab.command()[2:] == ["b.png", "b_denoised.png", "--strength", "2.0"]
    assert tab.deviation(images[1], tvflow.denoise(images[1], strength=2)) == 0
    tab.changes_the_result(tab.page.get_by_role("button", name="Remove b.png").click)
    assert tab.command()[2] == "a.png"
    assert zipfile.ZipFile(io.BytesIO(tab.download("Download the ZIP")[1])).namelist() == ["a_denoised.png"]

    tab.page.get_by_role("combobox", name="Sample").click()
    tab.changes_the_result(tab.page.get_by_role("option", name="Text, noisy").click)
    expect(tab.page.get_by_role("button", name=re.compile("^Clear"))).to_have_count(0)
    tab.page.evaluate(DROP, [[f"{index}.txt", [1]] for index in range(30)])
    expect(tab.page.get_by_text("29.txt")).to_be_attached()
    assert tab.page.locator(".st-key-refusals").bounding_box()["height"] < 200

    # The same address in another tab of the same browser is another visitor.
    second = Tab(tab.page.context.new_page())
    second.page.goto(f"{tab.page.url.rstrip('/')}/scheme")
    expect(second.page.get_by_role("combobox", name="Sample")).to_have_value("Coffee, noisy")
    expect(second.page.get_by_role("list", name="Your files")).to_have_count(0)

    stranger.page.evaluate(DROP, dropped[:1])
    expect(stranger.page.get_by_text("a.png: this page takes no files")).to_be_visible()
    stranger.click("Denoise")
    assert stranger.command() == ["tvflow", "denoise", "coffee_noisy.png", "coffee_noisy_denoised.png"]
    expect(stranger.page.get_by_role("list", name="Your files")).to_have_count(0)


def test_the_flow_plays_follows_a_held_slider_and_is_downloaded(visit, noisy_disc):
    tab, pixels = visit(), noisy_disc(dtype=np.uint8)
    tab.upload("disc.png", pixels)
    tab.changes_the_result(tab.click, "Flow")
    tab.changes_the_result(tab.type, "Exact dt", "0.001")
    tab.changes_the_result(tab.type, "Exact Steps", "4")
    steps = list(tvflow.flow(pixels, dt=0.001, time=0.004))
    assert tab.deviation(pixels, steps[4].image) == 0

    slider = tab.slider("Time t")
    slider.hover()
    tab.page.mouse.down()
    expect(tab.page.get_by_text("t = 0.002", exact=True)).to_be_visible()
    tab.settle()
    held = drawing(tab.canvas)
    tab.page.mouse.up()
    assert tab.deviation(pixels, steps[2].image) == 0
    assert np.array_equal(drawing(tab.canvas), held)
    expect(tab.page.get_by_text(f"Energy: {steps[2].energy:.5g}")).to_be_visible()

    tab.click("Play")
    expect(slider).to_have_value("4")
    expect(tab.page.get_by_role("button", name="Play")).to_be_visible()
    assert tab.deviation(pixels, steps[4].image) == 0
    animation = tvflow.io.read(io.BytesIO(tab.download("Download the animation")[1]))
    assert np.array_equal(np.atleast_3d(animation.pixels[3])[..., 0], steps[3].image)
    assert len(animation.pixels) == len(steps)


def test_a_click_in_the_instant_of_a_request_for_tiles_is_not_lost(visit):
    tab = visit()
    plain = tab.page.get_by_role("radio", name="Plain").element_handle()
    both = "(root, plain) => { root.viewer.planes.send({}); plain.click(); }"
    tab.changes_the_result(tab.page.locator(".viewer").evaluate, both, plain)
    assert tab.command()[-2:] == ["--model", "plain"]


def test_the_scheme_page_follows_rho_lam_and_dt(visit):
    tab = visit("scheme")
    figures = [tab.page.get_by_role("img", name=name) for name in ("The noisy patch", "P1's", "CR's")]
    chart = tab.page.locator("[data-testid=stVegaLiteChart] .mark-line")

    def state():
        return [*(drawing(figure).tobytes() for figure in figures[1:]), chart.first.inner_html()]

    tab.until(lambda: drawing(figures[2]).any())
    for label, text in (("ρ", "0.2"), ("λ", "200"), ("dt", "0.002")):
        old = state()
        tab.type(f"Exact {label}", text)
        tab.until(lambda old=old: all(now != then for now, then in zip(state(), old, strict=True)))
        tab.settle()
    expect(tab.page.get_by_text("ρ = 0.2, λ = 200, dt = 0.002")).to_be_visible()
    expect(tab.page.locator(".katex").first).to_contain_text("previous")

    def is_coloured(figure):
        return np.ptp(drawing(figure)[..., :3], axis=-1).max() > 50

    assert all(map(is_coloured, figures))
    with_ellipses = drawing(figures[0])
    tab.page.get_by_role("checkbox").uncheck()
    assert not any(map(is_coloured, figures[1:]))
    assert (drawing(figures[0]) != with_ellipses).mean() > 0.05


def test_verification_overlays_both_schemes_turns_a_surface_and_can_be_stopped(visit):
    tab = visit("verification")
    tab.choose("2", "CR")
    tab.click("Run the test")
    for scheme in ("P1", "CR"):
        expect(tab.page.get_by_text(re.compile(f"Pass.*Test 1, {scheme}.*levels 1 to 2"))).to_be_visible()
    expect(tab.page.locator("[data-testid=stVegaLiteChart]").first).to_contain_text("P1CR")
    study = verification.run_test(1, "cr", levels=2)
    expect(tab.page.get_by_text(study.notes[0])).to_be_visible()
    row = study.table()[-1]
    cells = " ".join(f"{row[column]:.3e}" for column in ("E1", "E1 reference", "E1 published"))
    expect(tab.page.get_by_role("row", name=cells)).to_be_visible()
    rows = csv.DictReader(io.StringIO(tab.download("Download the table as CSV")[1].decode()))
    assert [float(row["E2"]) for row in rows] == pytest.approx([run.values["E2"] for run in study.runs])

    canvas = tab.page.get_by_role("img", name="The error")
    tab.until(lambda: drawing(canvas).any())
    first = drawing(canvas)
    canvas.press("ArrowLeft")
    tab.until(lambda: not np.array_equal(drawing(canvas), first))

    tab.page.set_viewport_size({"width": 390, "height": 800})
    heights = "cells => cells.map(cell => cell.offsetHeight / parseFloat(getComputedStyle(cell).lineHeight))"
    assert 0 < max(tab.page.locator("[class*=st-key-numbers] td p").evaluate_all(heights)) < 1.5

    tab.choose("Test 3", "6")
    tab.click("Run the test")
    tab.page.locator(".st-key-panel").get_by_role("button", name="Stop").click()
    expect(tab.page.get_by_text("Test 3 was stopped")).to_be_visible()
    expect(tab.page.get_by_role("progressbar")).to_have_count(0)
