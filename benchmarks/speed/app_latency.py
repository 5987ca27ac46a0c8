"""Time the web app in Chromium on a 24-megapixel photograph, and follow its memory over 50 uploads.

python -m benchmarks.speed.app_latency [latency] [memory]

Needs Playwright, and Chromium on PATH or Playwright's own. Kernels are compiled before anything is timed.
Beside each time stands the processor time that the server and the browser took, which a busy machine
does not lengthen.
"""

import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import psutil
from PIL import Image
from playwright.sync_api import Page, sync_playwright
from skimage import data

REPEATS = 5
UPLOADS = 50
QUIET = (
    "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
)
VIEWER = (
    "document.querySelector('.st-key-viewer [data-testid^=stBidi]')?.shadowRoot?.querySelector('.viewer')"
)
# Each is given the key of the result that was shown before the change.
NEW = f"{VIEWER}?.viewer?.planes.image.result !== old"
COMPLETE = f"{VIEWER}.ariaBusy === 'false'"
SEEN = f"{VIEWER}?.viewer?.view.steps && !{VIEWER}?.viewer?.due && {VIEWER}?.viewer?.planes.uncovered()"
BEGUN, SHOWN = f"{SEEN}.some(Boolean)", f"{SEEN}.every(Boolean)"


@contextmanager
def serving() -> Iterator[tuple[str, psutil.Process]]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "tvflow", "app", "--port", str(port)]
    environment = os.environ | {"STREAMLIT_SERVER_HEADLESS": "true", "PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not any("URL" in line for line in server.stdout or ()):
                raise SystemExit("the app did not start")
            yield f"http://127.0.0.1:{port}", psutil.Process(server.pid)
        finally:
            server.terminate()
            server.communicate()  # Streamlit prints before it stops, and a closed pipe would keep it running.


def photograph(file: Path, height: int, width: int) -> Path:
    """A noisy colour JPEG."""
    clean = np.tile(data.coffee(), (10, 10, 1))[:height, :width]
    noisy = clean + 15 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    Image.fromarray(noisy.clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=95, subsampling=0)
    return file


def processor_seconds(processes: list[psutil.Process]) -> float:
    total = 0.0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


class Stopwatch:
    def __init__(self, page: Page, server: psutil.Process) -> None:
        self.page, self.server = page, server
        self.browser = [each for each in psutil.Process().children(recursive=True) if "chrom" in each.name()]

    def time(self, action: Callable[[], object], *conditions: str) -> np.ndarray:
        """The seconds until the conditions hold: by the clock, of the server, and of the browser."""
        old = self.page.evaluate(f"{VIEWER}.viewer.planes.image.result")
        start = self._now()
        action()
        self.page.wait_for_function(f"old => {' && '.join(conditions)}", arg=old, polling=20)
        return self._now() - start

    def settled(self, action: Callable[[], object], *conditions: str) -> np.ndarray:
        """Until all that can be seen is drawn. What lies behind the divider is then waited for, untimed."""
        seconds = self.time(action, *conditions, SHOWN)
        self.page.wait_for_function(COMPLETE, polling=100)
        self.page.wait_for_timeout(200)
        self.page.locator("[data-test-script-state=notRunning]").wait_for()
        return seconds

    def click(self, text: str) -> Callable[[], object]:
        """Found beforehand, so that only the click is timed."""
        control = self.page.get_by_text(text, exact=True).locator("visible=true")
        control.click(trial=True)  # This scrolls to it, and waits until it is at rest.
        box = control.bounding_box()
        if box is None:
            raise SystemExit(f"the page has no control {text!r}")
        return partial(self.page.mouse.click, box["x"] + 5, box["y"] + 5)

    def press(self, role: str, name: str, key: str) -> Callable[[], object]:
        self.page.get_by_role(role, name=name).first.focus()  # type: ignore[arg-type]
        return partial(self.page.keyboard.press, key)

    def upload(self, file: Path) -> Callable[[], object]:
        return partial(self.page.locator("input[type=file]").set_input_files, file)

    def _now(self) -> np.ndarray:
        return np.array([perf_counter(), processor_seconds([self.server]), processor_seconds(self.browser)])


def latencies(watch: Stopwatch, file: Path) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each change leads to settings or to a part that has not been seen, so none is answered from a cache."""
    repeats = range(REPEATS)
    for text in ("CR", "P1"):
        watch.settled(watch.click(text), NEW)
    yield (
        "The first sample: Strength",
        [watch.settled(watch.press("slider", "Strength", "ArrowLeft"), NEW) for _ in repeats],
    )
    watch.settled(watch.click("Reset all"), NEW)

    yield "Upload, to the first denoised part", [watch.time(watch.upload(file), NEW, BEGUN)]
    watch.settled(watch.click("100%"))
    watch.settled(watch.click("Contrast"))
    yield "Contrast", [watch.settled(watch.press("spinbutton", "White", "ArrowDown")) for _ in repeats]
    watch.settled(watch.click("Contrast"))
    yield "Zoom", [watch.settled(watch.press("img", "The picture", "+")) for _ in repeats]
    watch.settled(watch.click("100%"))
    for label in ("Strength", "ρ", "λ"):
        yield (
            f"100%: {label}",
            [watch.settled(watch.press("slider", label, "ArrowLeft"), NEW) for _ in repeats],
        )
        watch.settled(watch.click("Reset all"), NEW)
    yield (
        "100%: pan by a quarter",
        [watch.settled(watch.press("img", "The picture", "ArrowRight")) for _ in repeats],
    )
    yield "100%: to CR", [watch.settled(watch.click("CR"), NEW)]
    watch.settled(watch.click("P1"), NEW)
    watch.click("More controls")()
    watch.page.wait_for_timeout(1500)  # A click would miss while the panel unfolds.
    for text in ("Repair hot pixels", "Remove stripes"):
        yield f"100%: {text}", [watch.settled(watch.click(text), NEW)]
    yield (
        "100%: Strength, with both repairs",
        [watch.settled(watch.press("slider", "Strength", "ArrowLeft"), NEW) for _ in repeats],
    )
    watch.settled(watch.click("Reset all"), NEW)
    yield "To Fit, all of it", [watch.time(watch.click("Fit"), SHOWN)]
    strength = partial(watch.press, "slider", "Strength", "ArrowRight")
    yield "Fit: Strength, to the first part", [watch.time(strength(), NEW, BEGUN) for _ in repeats]


def report_latencies(watch: Stopwatch, folder: Path) -> None:
    print("| Change | Median, s | Slowest, s | Server's CPU, s | Browser's CPU, s |\n|---|---|---|---|---|")
    for name, times in latencies(watch, photograph(folder / "large.jpg", 4000, 6000)):
        clock, server, browser = zip(*times, strict=True)
        figures = statistics.median(clock), max(clock), statistics.median(server), statistics.median(browser)
        print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)


def report_memory(watch: Stopwatch, folder: Path) -> None:
    file = photograph(folder / "photo.jpg", 2000, 3000)
    print("| Uploads of 6 megapixels | Server's memory, MiB |\n|---|---|")
    for count in range(1, UPLOADS + 1):
        watch.time(watch.upload(file), NEW, BEGUN)
        if count == 1 or count % 10 == 0:
            print(f"| {count} | {watch.server.memory_info().rss / 2**20:.0f} |", flush=True)


def main() -> None:
    reports = {"latency": report_latencies, "memory": report_memory}
    for name in sys.argv[1:] or reports:
        with (
            serving() as (url, server),
            sync_playwright() as playwright,
            tempfile.TemporaryDirectory() as folder,
        ):
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET.split())
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.set_default_timeout(120_000)
            page.goto(url)
            page.locator(".viewer[aria-busy=false]").wait_for()
            reports[name](Stopwatch(page, server), Path(folder))


if __name__ == "__main__":
    main()
