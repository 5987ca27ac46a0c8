import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def noisy_disc():
    """Make a noisy picture of a disc, with any axes before Y, X and any number of colours after them.

    The `defects` of a grey one are hot pixels and stripes.
    """

    def make(shape=(96, 128), dtype=np.uint16, colours=0, seed=0, defects=False):
        y, x = np.indices(shape[-2:])
        disc = np.where(np.hypot(y - shape[-2] / 2, x - shape[-1] / 2) < shape[-2] / 3, 0.7, 0.3)
        clean = np.broadcast_to(disc, shape)
        if colours:
            clean = clean[..., None] * np.linspace(1, 0.8, colours)
        random = np.random.default_rng(seed)
        noisy = clean + random.normal(0, 0.04, clean.shape)
        if defects:
            noisy += random.normal(0, 0.03, (shape[-2], 1))
            noisy[(random.random(shape) < 0.005) & (clean < 0.5)] = 1
            noisy = noisy.clip(0, 1)
        return (noisy * (1 if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max)).astype(dtype)

    return make


@pytest.fixture(scope="session")
def serving(tmp_path_factory):
    """Run `python -m` with these words and a free port, and wait until it listens."""

    @contextmanager
    def serve(*words):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        folder = tmp_path_factory.mktemp("server")
        log = folder / "log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [sys.executable, "-m", *words, str(port)],
                cwd=folder,
                env=os.environ | {"STREAMLIT_SERVER_HEADLESS": "true"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        try:
            deadline = time.monotonic() + 180
            while not _listens(port):
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            yield SimpleNamespace(url=f"http://127.0.0.1:{port}", port=port, pid=process.pid, log=log)
        finally:
            process.kill()
            process.wait()

    return serve


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


# Not for the session: Playwright runs an event loop, which other tests must not find.
@pytest.fixture(scope="module")
def chromium():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("there is no Chromium on PATH, and `playwright install chromium` has not been run")
        browser = playwright.chromium.launch(executable_path=path, args=QUIET_CHROMIUM)
        yield browser
        browser.close()


@pytest.fixture
def stand_ins(monkeypatch):
    from tests.app.without_a_browser import stand_in

    stand_in(monkeypatch)


@pytest.fixture
def gate(monkeypatch):
    """While this event is cleared, the work in the background waits before it solves."""
    import tvflow

    solve, event = tvflow.solve, threading.Event()

    def held(*arguments, **options):
        if threading.current_thread().name == "tvflow-task":
            event.wait()
            options["progress"](0.0)
        return solve(*arguments, **options)

    monkeypatch.setattr(tvflow, "solve", held)
    event.set()
    yield event
    event.set()


@pytest.fixture(scope="session")
def uneven_movie(noisy_disc):
    """A blank frame, and then three with more and more noise."""
    clean, random = np.median(noisy_disc((9, 40, 48)), axis=0), np.random.default_rng(1)
    frames = [clean + random.normal(0, sigma, clean.shape) for sigma in (1500, 3000, 6000)]
    return np.stack([0 * clean, *frames]).clip(0, 65535).astype(np.uint16)
