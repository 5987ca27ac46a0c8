import base64
import csv
import io
import re
import shlex
import time

import numpy as np
import pytest
from PIL import Image

import tvflow
import tvflow.io
from tvflow import verification

expect = pytest.importorskip("playwright.sync_api").expect

# Long enough for a first run to compile on a busy machine. Every wait ends as soon as its condition holds.
PATIENCE = 240
AWKWARD_NAME = "*it's* [a](b) <img src=x> $x$ :smile:.png"


def decode(png):
    return np.asarray(Image.open(io.BytesIO(png)))


def as_png(pixels):
    file = io.BytesIO()
    tvflow.io.write(file, tvflow.io.Picture(pixels, suffix=".png"))
    return file.getvalue()


class Tab:
    def __init__(self, page):
        self.page = page

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.page.inner_text("body")
            self.page.wait_for_timeout(50)

    def settle(self):
        self.page.locator("[data-test-script-state=notRunning]").wait_for()
        expect(self.page.locator("[data-stale=true]")).to_have_count(0)

    def url(self, side="right"):
        image = self.page.locator(f".viewer img.{side}[src]")
        return image.get_attribute("src")

    def pixels(self, side="right"):
        return decode(base64.b64decode(self.url(side).partition(",")[2]))

    def changes_the_picture(self, action, *arguments):
        old = self.url()
        action(*arguments)
        self.until(lambda: self.url() != old)
        self.settle()

    def send(self, name, content):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        self.page.locator("input[type=file]").set_input_files(file)

    def upload(self, name, pixels):
        self.changes_the_picture(self.send, name, as_png(pixels))

    def type(self, label, text):
        box = self.page.get_by_role("textbox", name=f"Exact {label}")
        box.fill(text)
        box.press("Enter")

    def nudge(self, label):
        self.page.get_by_role("slider", name=label).press("ArrowLeft")

    def click(self, text):
        self.page.get_by_text(text, exact=True).locator("visible=true").click()

    def command(self):
        return shlex.split(self.page.locator("code.language-bash").text_content())

    def download(self, label):
        with self.page.expect_download() as event:
            self.click(label)
        return event.value.path().read_bytes()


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
        page.get_by_role("button", name=re.compile("Download|Run the test")).wait_for()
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


def test_it_opens_on_a_denoised_sample_and_shows_exact_pixels(visit):
    tab = visit(device_scale_factor=2)
    before, after = tab.pixels("left"), tab.pixels()
    assert np.array_equal(after, tvflow.denoise(before))
    for label in ("Noise found", "Newton iterations", "Error bound", "Time", "PSNR", "SSIM"):
        expect(tab.page.get_by_text(label, exact=True)).to_be_visible()

    tab.click("100%")
    box = tab.page.locator(".viewer img.right").bounding_box()
    tab.page.get_by_role("slider", name="Divider").hover()
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + box["width"] / 4, box["y"])
    tab.page.mouse.up()
    screen = decode(tab.page.screenshot())[..., :3]
    top, left = round(2 * box["y"]), round(2 * box["x"])
    shown = screen[top : top + 512, left : left + 512]
    assert np.array_equal(shown[:, :80], before[:, :80])
    assert np.array_equal(shown[:, 180:], after[:, 180:])

    tab.changes_the_picture(tab.click, "Removed")
    assert np.corrcoef(tab.pixels().ravel(), (before.astype(int) - after).ravel())[0, 1] > 0.99


def test_a_16_bit_upload_follows_every_control_and_downloads_as_the_library_gives_it(visit, noisy_disc):
    tab, pixels = visit(), noisy_disc(colours=3)
    tab.upload(AWKWARD_NAME, pixels)
    assert tab.command() == ["tvflow", "denoise", AWKWARD_NAME, AWKWARD_NAME.replace(".png", "_denoised.png")]
    automatic = tab.url()

    for label in ("Strength", "ρ", "λ", "dt"):
        tab.changes_the_picture(tab.nudge, label)
    tab.changes_the_picture(tab.click, "Reset all")
    assert tab.url() == automatic

    for label, text in (("ρ", "0.02"), ("λ", "30"), ("dt", "0.01"), ("Steps", "3")):
        tab.changes_the_picture(tab.type, label, text)
    tab.changes_the_picture(tab.click, "CR")
    downloaded = tvflow.io.read(io.BytesIO(tab.download("Download"))).pixels
    assert downloaded.dtype == np.uint16
    assert np.array_equal(
        downloaded, tvflow.denoise(pixels, rho=0.02, lam=30, dt=0.01, time=0.03, scheme="cr")
    )


def test_a_large_image_is_previewed_in_part_and_downloaded_whole(visit, noisy_disc):
    tab, pixels = visit(), noisy_disc((700, 900), np.uint8)
    whole = tvflow.denoise(pixels)
    tab.upload("large.png", pixels)
    tab.changes_the_picture(lambda: tab.page.locator(".overview").click(position={"x": 3, "y": 3}))
    preview = tab.pixels()
    height, width = preview.shape
    assert height < 700 and width < 900
    assert np.array_equal(tab.pixels("left"), pixels[:height, :width])
    assert np.abs(preview.astype(int) - whole[:height, :width]).max() <= 1

    tab.click("Denoise at full size")
    assert np.array_equal(decode(tab.download("Download")), whole)


def test_two_browsers_keep_their_own_images_and_a_broken_file_gets_a_plain_message(visit, noisy_disc):
    tabs = visit(), visit()
    images = [noisy_disc(dtype=np.uint8, seed=seed) for seed in range(2)]
    for number, tab in enumerate(tabs):
        tab.send(f"photo{number}.png", as_png(images[number]))
    for number, tab in enumerate(tabs):
        expect(tab.page.locator("code.language-bash")).to_contain_text(f"photo{number}.png")
        tab.settle()
        assert np.array_equal(tab.pixels(), tvflow.denoise(images[number]))

    page = tabs[0].page
    tabs[0].send(AWKWARD_NAME, as_png(images[1])[:200])
    expect(page.get_by_text(f"{AWKWARD_NAME}: the PNG file is cut off or damaged")).to_be_visible()
    tabs[0].settle()
    expect(page.locator("[data-testid=stException], img[src=x], a[href=b]")).to_have_count(0)
    assert np.array_equal(tabs[0].pixels("left"), images[0])


def test_the_flow_of_the_open_image_can_be_scrubbed_and_downloaded(visit, noisy_disc):
    tab, pixels = visit(), noisy_disc(dtype=np.uint8)
    tab.upload("disc.png", pixels)
    tab.click("Flow")
    tab.page.get_by_text("Download the animation").wait_for()
    tab.settle()
    tab.changes_the_picture(tab.type, "dt", "0.001")
    tab.changes_the_picture(tab.type, "Steps", "4")
    steps = list(tvflow.flow(pixels, dt=0.001, time=0.004))
    assert np.array_equal(tab.pixels(), steps[4].image)

    tab.changes_the_picture(tab.nudge, "Time t")
    assert np.array_equal(tab.pixels(), steps[3].image)
    expect(tab.page.get_by_text(f"Energy: {steps[3].energy:.5g}")).to_be_visible()
    animation = tvflow.io.read(io.BytesIO(tab.download("Download the animation")))
    assert np.array_equal(np.atleast_3d(animation.pixels[3])[..., 0], steps[3].image)
    assert len(animation.pixels) == len(steps)


def test_verification_runs_a_test_and_turns_the_surface(visit):
    tab = visit("verification")
    for text in ("2", "CR", "Run the test"):
        tab.click(text)
    expect(tab.page.get_by_text(re.compile("Pass.*Test 1, CR.*levels 1 to 2"))).to_be_visible()
    tab.settle()
    study = verification.run_test(1, "cr", levels=2)
    expect(tab.page.get_by_text(study.notes[0])).to_be_visible()
    for column in ("E1", "E1 published"):
        expect(tab.page.get_by_role("cell", name=f"{study.table()[-1][column]:.3e}").first).to_be_visible()
    rows = csv.DictReader(io.StringIO(tab.download("Download the table as CSV").decode()))
    assert [float(row["E2"]) for row in rows] == pytest.approx([run.values["E2"] for run in study.runs])

    for text in ("Test 3", "Run the test"):
        tab.click(text)
    canvas = tab.page.get_by_role("img", name="The surface")

    def drawing():
        return decode(base64.b64decode(canvas.evaluate("canvas => canvas.toDataURL()").partition(",")[2]))

    tab.until(lambda: drawing().any())
    tab.settle()
    first = drawing()
    canvas.hover()
    tab.page.mouse.down()
    tab.page.mouse.move(1100, 300, steps=3)
    tab.page.mouse.up()
    tab.until(lambda: not np.array_equal(drawing(), first))
