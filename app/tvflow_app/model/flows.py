"""The flow of a part of an image, as pictures and curves."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

import tvflow
from tvflow.io import Picture
from tvflow_app.model import quality
from tvflow_app.model.choices import Choices, Stepping, settings_of
from tvflow_app.model.display import to_8_bits
from tvflow_app.model.documents import encode, peak
from tvflow_app.model.findings import Findings, findings_at
from tvflow_app.model.memory import remembered
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import Box, Stack, grown, within
from tvflow_app.model.tasks import Progress

# A volume's part is smaller, since neighbouring slices flow with it.
_PICTURE, _VOLUME = {"Y": 512, "X": 640}, {"Y": 96, "X": 160}
_NEIGHBOURS = {"Z": 5}
# Unless told otherwise there are 20 steps, over the time in which the noise visibly goes.
_STEPS = 20
_DT_TIMES_LAM = 0.08
# With λ = 0, a disc of radius r and contrast c is gone at t = cr / 2. The steering slows that down.
_DT_BY_CONTRAST = 1.0
_SECONDS_A_FRAME = 0.15
_SECONDS_AT_THE_ENDS = 0.8


@dataclass(frozen=True, eq=False)
class Flow:
    start: Stack
    """The plane that is followed."""
    states: Stack
    """That plane at each time, along T."""
    times: list[float]
    energies: list[float]
    psnrs: list[float] | None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


def lengths_followed(stack: Stack) -> dict[str, int]:
    return _VOLUME if stack.is_volume else _PICTURE


def flow_settings(choices: Choices, stack: Stack, box: Box) -> Settings:
    """With the Flow page's own time steps, which are at first chosen to suit the part in the box."""
    choices = replace(choices, temporal=False, temporal_in_videos=False, joint=False, denoising=Stepping())
    dt = choices.flowing.dt or _automatic_dt(choices, stack, box)
    return settings_of(replace(choices, denoising=Stepping(dt, choices.flowing.steps or _STEPS)), [stack])


def _automatic_dt(choices: Choices, stack: Stack, box: Box) -> float | None:
    found = _findings_in(stack, box, settings_of(choices, [stack]))
    if choices.lam is None:
        return found.lam and _rounded(_DT_TIMES_LAM / found.lam)
    values = stack.picture.pixels[stack.index(box)]
    values = values[np.isfinite(values) & (values != stack.picture.nodata)].astype(float)
    contrast = (np.ptp(np.percentile(values, (16, 84))) or np.ptp(values)) if values.size else 0
    melting = _DT_BY_CONTRAST * (contrast / found.data_range or 1)
    return _rounded(min(melting, _DT_TIMES_LAM / choices.lam) if choices.lam else melting)


def _rounded(dt: float) -> float:
    return float(f"{dt:.2g}")


def _findings_in(stack: Stack, box: Box, settings: Settings) -> Findings:
    return findings_at(stack, {letter: start for letter, (start, _) in box.items()}, settings)


@remembered(2)
def follow(
    stack: Stack, shown: tuple[tuple[str, tuple[int, int]], ...], settings: Settings, *, progress: Progress
) -> Flow:
    core = stack.spans(dict(shown))
    box = stack.spans(grown(core, _NEIGHBOURS))
    part, options = stack.part(box), settings.given_for_a_part(_findings_in(stack, core, settings).noise)
    times, energies, planes = [], [], []
    for step in tvflow.flow(part, **options, progress=progress):
        times.append(step.time)
        energies.append(step.energy)
        planes.append(stack.plane(step.image.pixels[within(core, box)]).copy())
    psnrs = None
    if stack.clean is not None:
        clean, scale = stack.plane(stack.clean[stack.index(core)]), peak(stack.clean)
        psnrs = [quality.psnr(clean, plane, scale) for plane in planes]

    def stacked(pixels: np.ndarray, axes: str) -> Stack:
        picture = replace(part, pixels=pixels, axes=axes + (stack.channel_axis or "S"), spacing=None)
        return Stack(picture, None, (stack.key, shown))

    start = stack.plane(stack.picture.pixels[stack.index(core)])
    return Flow(stacked(start, "YX"), stacked(np.stack(planes), "TYX"), times, energies, psnrs)


def animation(flow: Flow, levels: Sequence[Sequence[float]], suffix: str) -> bytes:
    """A TIFF keeps the values; the other formats get the screen's black and white points."""
    frames, axes = flow.states.picture.pixels, flow.states.axes
    if suffix != ".tif":
        frames, axes = to_8_bits(flow.start, frames, levels), "TYXS"
    durations = [_SECONDS_A_FRAME] * len(frames)
    durations[0] = durations[-1] = _SECONDS_AT_THE_ENDS
    return encode(Picture(frames, axes, durations=durations), f"flow{suffix}")[0]
