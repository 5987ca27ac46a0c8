"""``tvflow flow``."""

import json

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

import tvflow
from tvflow.io import read


@pytest.mark.parametrize("target", ["out.gif", "out.tif"])
def test_the_frames_are_the_librarys_steps(run, noisy, target):
    result = run("flow", "noisy.png", target, "--time", 0.2, "--dt", 0.05, "--json")
    steps = list(tvflow.flow(noisy, time=0.2, dt=0.05))
    frames = [np.asarray(frame.convert("L")) for frame in ImageSequence.Iterator(Image.open(target))]
    assert np.array_equal(frames, [step.image for step in steps])
    assert np.array_equal(frames[0], noisy)
    assert read(target).axes == "TYX"
    assert json.loads(result.stdout)["energies"] == [step.energy for step in steps]
    assert f"{target}: 5 frames, from t = 0 to 0.2" in result.stderr


def test_a_time_lapse_gets_a_further_axis_which_gif_cannot_hold(run, noisy):
    tifffile.imwrite("in.tif", np.stack([noisy, noisy]), metadata={"axes": "TYX"})
    refused = run("flow", "in.tif", "out.gif")
    assert refused.exit_code == 1
    assert "use .tif" in refused.stderr
    assert run("flow", "in.tif", "out.tif").exit_code == 0
    assert (read("out.tif").axes, read("out.tif").pixels.shape[1:]) == ("QTYX", (2, *noisy.shape))


def test_a_still_format_is_refused_before_the_work(run, noisy, monkeypatch):
    monkeypatch.setattr(tvflow, "flow", lambda *_, **__: pytest.fail("the work was started"))
    result = run("flow", "noisy.png", "out.jpg")
    assert result.exit_code == 1
    assert "JPEG cannot hold" in result.stderr
    assert ".gif" in result.stderr
