"""The figures under the picture."""

from typing import Any

import streamlit as st

from tvflow import Noise, Result
from tvflow_app.model import quality
from tvflow_app.model.documents import peak
from tvflow_app.model.memory import remembered
from tvflow_app.model.previews import Preview
from tvflow_app.panels.feedback import fixed, number


def show_figures(preview: Preview, result: Result[Any] | None, noise: Noise | None) -> None:
    part = "the whole file" if preview.whole else "the part that was solved last"
    scale = f" 1 stands for {result.settings['data_range']:g} in the image's values." if result else ""
    notes = {
        "Noise found": "In the image in view: the standard deviation in its own values, for each channel.",
        "Newton iterations": "Over all steps, for the part that took the most.",
        "Error bound": "On the RMS distance from the scheme's exact solution, not from the noise-free image."
        + scale,
        "Time": f"To solve {part}.",
    }
    values = [_described(noise) if noise else "–", *(_figures_of(result) if result else "–––")]
    if preview.whole and preview.stack.clean is not None:
        notes |= dict.fromkeys(["PSNR", "SSIM"], "Before and after, against the clean image.")
        values += _scores(preview)
    with st.container(key="figures", horizontal=True, horizontal_alignment="distribute"):
        for (label, note), value in zip(notes.items(), values, strict=True):
            st.metric(label, value, help=note, width="content")


def _described(noise: Noise) -> str:
    sigmas = " / ".join(map(number, noise.sigmas.ravel().tolist()))
    return f"σ {sigmas}, {noise.kind}" if noise.sigmas.any() else "None"


def _figures_of(result: Result[Any]) -> list[str]:
    return [
        str(result.newton_iterations),
        number(result.error_bound, 2),
        f"{result.seconds:.2f} s",
    ]


@remembered(2)
def _scores(preview: Preview) -> list[str]:
    """A stack's SSIM is that of its middle slice."""
    stack, clean = preview.stack, preview.stack.clean
    assert clean is not None
    middle, scale = stack.index(stack.box_about({}, {axis: stack.sizes[axis] for axis in "YX"})), peak(clean)
    both = stack.picture.pixels, preview.pixels
    psnrs = (fixed(quality.psnr(clean, pixels, scale), 2) for pixels in both)
    planes = (stack.plane(pixels[middle]) for pixels in both)
    ssims = (fixed(quality.ssim(stack.plane(clean[middle]), plane, scale), 3) for plane in planes)
    return [f"{' → '.join(psnrs)} dB", " → ".join(ssims)]
