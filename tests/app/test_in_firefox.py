"""The main path in an ordinary Firefox, which Playwright cannot drive."""

import base64
import io
import shutil
import socket
import zipfile

import numpy as np
import pytest
from PIL import Image

import tvflow

marionette = pytest.importorskip("marionette_driver")

PATIENCE = 180
VIEWER = (
    "document.querySelector('.st-key-viewer [data-testid^=stBidi]')?.shadowRoot?.querySelector('.viewer')"
)
IS_AT_REST = (
    f"{VIEWER}?.ariaBusy === 'false' && document.querySelector('[data-test-script-state=notRunning]')"
)


@pytest.fixture
def firefox(tmp_path):
    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("there is no Firefox on PATH")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    preferences = {
        "browser.download.folderList": 2,
        "browser.download.dir": str(tmp_path),
        "browser.download.alwaysOpenPanel": False,
    }
    browser = marionette.marionette.Marionette(
        bin=path,
        port=port,
        headless=True,
        prefs=preferences,
        workspace=str(tmp_path),
        gecko_log=str(tmp_path / "log"),
    )
    try:
        browser.start_session()
        browser.set_window_rect(width=1400, height=1000)
        yield browser
    finally:
        browser.instance.profile.restore = False  # It would be tidied while Python shuts down.
        browser.cleanup()


def test_files_are_opened_adjusted_reloaded_and_downloaded(firefox, serving, noisy_disc, tmp_path):
    def until(condition):
        return marionette.Wait(firefox, PATIENCE).until(lambda _: condition())

    def evaluate(script):
        return firefox.execute_script(f"return {script}", sandbox=None)

    def element(path):
        return until(lambda: firefox.find_elements("xpath", path))[0]

    def shows(text):
        until(lambda: evaluate(f"document.body.textContent.includes({text!r}) && Boolean({IS_AT_REST})"))

    def saved(label, name):
        element(f"//button[.//p='{label}']").click()
        file = tmp_path / name
        until(lambda: file.exists() and file.stat().st_size and not list(tmp_path.glob("*.part")))
        return file

    images = {
        tmp_path / f"{seed}.png": noisy_disc((96, 128), np.uint8, colours=3, seed=seed) for seed in (0, 1)
    }
    for path, pixels in images.items():
        Image.fromarray(pixels).save(path)
    expected = [tvflow.denoise(pixels, strength=2) for pixels in images.values()]
    with serving("tvflow", "app", "--port") as server:
        firefox.navigate(server.url)
        shows("coffee_noisy_denoised.png")
        element("//input[@type='file']").send_keys("\n".join(map(str, images)))
        shows("Denoise all 2 files")
        element("//input[@aria-label='Exact Strength']").send_keys("2", marionette.keys.Keys.ENTER)
        shows("0_denoised.png --strength 2.0")
        firefox.refresh()
        shows("0_denoised.png --strength 2.0")

        evaluate(f"{VIEWER}.querySelector('.zooms [value=\"1\"]').click()")
        until(lambda: evaluate(f"Boolean({IS_AT_REST})"))
        top, left = evaluate(f"{VIEWER}.viewer.view.corner")
        drawn = base64.b64decode(evaluate(f"{VIEWER}.viewer.canvas.toDataURL()").partition(",")[2])
        screen = np.asarray(Image.open(io.BytesIO(drawn)))[top : top + 96, left : left + 128, :3]
        assert np.array_equal(screen[:, :63], next(iter(images.values()))[:, :63])
        assert np.array_equal(screen[:, 65:], expected[0][:, 65:])

        assert np.array_equal(Image.open(saved("Download", "0_denoised.png")), expected[0])
        element("//button[.//p='Denoise all 2 files']").click()
        shows("Download all 2 as ZIP")
        with zipfile.ZipFile(saved("Download all 2 as ZIP", "denoised.zip")) as archive:
            assert np.array_equal(Image.open(archive.open("1_denoised.png")), expected[1])
        assert "Traceback" not in server.log.read_text()
