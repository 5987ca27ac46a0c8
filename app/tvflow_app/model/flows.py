"""The flow of a crop, as pictures and curves."""

from dataclasses import dataclass

import numpy as np

import tvflow
from tvflow.io import Picture
from tvflow_app.model import quality
from tvflow_app.model.display import Range, to_8_bits
from tvflow_app.model.frames import Crop, Frame, cut
from tvflow_app.model.memory import remembered
from tvflow_app.model.runs import Progress, Settings, encode, noise_of

_SECONDS_A_FRAME = 0.15
_SECONDS_AT_THE_ENDS = 0.8


@dataclass(frozen=True, eq=False)
class Moment:
    time: float
    plane: np.ndarray
    energy: float
    psnr: float | None


@remembered(2)
def moments(frame: Frame, crop: Crop, settings: Settings, *, progress: Progress) -> list[Moment]:
    clean = None if frame.clean is None else crop.of_frame(frame.clean)

    def moment(step: tvflow.Step) -> Moment:
        plane = crop.of_solved(step.image).copy()
        psnr = None if clean is None else quality.psnr(clean, plane, quality.full_scale(frame))
        return Moment(step.time, plane, step.energy, psnr)

    pixels = cut(frame.pixels, crop.solved)
    steps = tvflow.flow(
        pixels, noise=noise_of(frame), **frame.geometry, **settings.given(), progress=progress
    )
    return list(map(moment, steps))


def animation(moments: list[Moment], shown: Range, suffix: str) -> bytes:
    """A TIFF keeps the values; the other formats get what the screen shows."""
    planes = [each.plane if suffix == ".tif" else to_8_bits(each.plane, shown) for each in moments]
    durations = [_SECONDS_A_FRAME] * len(planes)
    durations[0] = durations[-1] = _SECONDS_AT_THE_ENDS
    frames = np.stack(planes)
    return encode(Picture(frames, "TYXS"[: frames.ndim], durations=durations), suffix).content
