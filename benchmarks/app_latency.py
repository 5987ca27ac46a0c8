"""Time the web app from a change of control to the new preview, in Chromium.

python benchmarks/app_latency.py

Needs Playwright, and Chromium on PATH or Playwright's own. Kernels are compiled before anything is timed.
"""

import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from PIL import Image
from playwright.sync_api import Page, sync_playwright
from skimage import data

REPEATS = 5
QUIET = (
    "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
)
# Counts the previews that the browser has finished loading.
COUNT_PREVIEWS = "image => { window.previews = 0; image.onload = () => window.previews++; }"


@contextmanager
def serving() -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "tvflow", "app", "--port", str(port)]
    environment = os.environ | {"STREAMLIT_SERVER_HEADLESS": "true", "PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not any("URL" in line for line in server.stdout or ()):
                raise SystemExit("the app did not start")
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()
            server.communicate()  # Streamlit prints before it stops, and a closed pipe would keep it running.


def photograph(file: Path) -> Path:
    """A noisy colour JPEG of 4000 × 3000 pixels."""
    clean = np.tile(data.coffee(), (8, 7, 1))[:3000, :4000]
    noisy = clean + 15 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    Image.fromarray(noisy.clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=95, subsampling=0)
    return file


def seconds_to_preview(page: Page, action: Callable[[], object]) -> float:
    page.locator(".viewer img.right").evaluate(COUNT_PREVIEWS)
    start = perf_counter()
    action()
    page.wait_for_function("window.previews > 0", polling=10)
    seconds = perf_counter() - start
    page.locator("[data-test-script-state=notRunning]").wait_for()
    return seconds


def measure(page: Page) -> Iterator[tuple[str, list[float]]]:
    """Each change leads to settings that have not been seen, so none is answered from the cache."""

    def nudge(label: str) -> float:
        page.get_by_role("slider", name=label).focus()
        return seconds_to_preview(page, partial(page.keyboard.press, "ArrowLeft"))

    def click(text: str) -> float:
        box = page.get_by_text(text, exact=True).locator("visible=true").bounding_box()
        if box is None:
            raise SystemExit(f"the page has no control {text!r}")
        return seconds_to_preview(page, partial(page.mouse.click, box["x"] + 5, box["y"] + 5))

    for label in ("Strength", "ρ", "λ", "dt"):
        yield label, [nudge(label) for _ in range(REPEATS)]
        click("Reset all")
    for other, usual in (("CR", "P1"), ("Plain", "Steered"), ("Removed", "Compare")):
        times = []
        for _ in range(REPEATS):
            nudge("ρ")
            times.append(click(other))
            click(usual)
        yield f"to {other}", times
        click("Reset all")
    if page.locator(".overview").is_visible():
        page.locator(".overview").focus()
        move = partial(page.keyboard.press, "ArrowRight")
        yield "another part", [seconds_to_preview(page, move) for _ in range(REPEATS)]


def report(page: Page, title: str) -> None:
    for name, times in measure(page):
        print(f"| {title} | {name} | {statistics.median(times):.2f} | {max(times):.2f} |", flush=True)


def main() -> None:
    with serving() as url, sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET.split())
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(300_000)
        page.goto(url)
        page.get_by_role("button", name="Download").wait_for()
        for text in ("CR", "Plain", "P1", "Steered"):
            seconds_to_preview(page, page.get_by_text(text, exact=True).locator("visible=true").click)

        print("| Image | Change | Median, s | Slowest, s |\n|---|---|---|---|")
        report(page, "512² colour")
        file = photograph(Path(folder, "photo.jpg"))
        upload = seconds_to_preview(page, partial(page.locator("input[type=file]").set_input_files, file))
        print(f"| 12 MP colour | upload, once | {upload:.2f} | |")
        report(page, "12 MP colour")


if __name__ == "__main__":
    main()
