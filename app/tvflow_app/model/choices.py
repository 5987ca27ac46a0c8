"""What the user has chosen, and the library's arguments that this means for a file.

Nothing here looks at a pixel. What is left automatic is not passed on, so the library works it out for each
image, and no result depends on the frame or the file that happens to be open.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tvflow_app.model.documents import Document, series_of
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import Stack, stack_of


@dataclass
class Stepping:
    """None stands for automatic."""

    dt: float | None = None
    steps: float | None = None


@dataclass
class Choices:
    """For all files. None stands for automatic. The Flow page has its own time steps."""

    strength: float | None = None
    channel_strengths: dict[int, float] = field(default_factory=dict)
    """Factors on top of `strength`, by the channel's index."""
    sigma: float | None = None
    chroma: float | None = None
    hot_pixels: bool = False
    stripes: bool = False
    temporal: bool = False
    temporal_in_videos: bool = True
    """A video is for watching, so its frames help each other unless told not to."""
    joint: bool = False
    encoding: str = Settings.encoding
    floats: bool = False
    rho: float | None = None
    lam: float | None = None
    scheme: str = Settings.scheme
    model: str = Settings.model
    denoising: Stepping = field(default_factory=Stepping)
    flowing: Stepping = field(default_factory=Stepping)


@dataclass(frozen=True)
class Geometry:
    """What the user says of one file, in place of what the file says."""

    axes: str = ""
    z_step: float | None = None
    """The distance between slices, in pixel widths."""

    def stack(self, document: Document, series: int = 0) -> Stack:
        return stack_of(document, series, self.axes, self.z_step)

    def stacks(self, document: Document) -> list[Stack]:
        return [self.stack(document, series) for series in range(len(series_of(document.picture)))]


def file_settings(choices: Choices, document: Document, geometry: Geometry) -> Settings:
    stacks = geometry.stacks(document)
    spacing = stacks[0].picture.spacing if geometry.z_step and stacks[0].is_volume else None
    return replace(
        settings_of(choices, stacks), axes=geometry.axes or None, spacing=tuple(spacing) if spacing else None
    )


def settings_of(choices: Choices, stacks: Sequence[Stack]) -> Settings:
    """One set for all these series, without what has no meaning for them."""
    dt = None if choices.denoising.dt == math.inf else choices.denoising.dt
    has_chroma = choices.model == "steered" and any(stack.has_colour for stack in stacks)
    settings = Settings(
        strength=_strength(choices, channel_count(stacks)),
        sigma=choices.sigma,
        chroma=(has_chroma and choices.chroma) or 1.0,
        hot_pixels=choices.hot_pixels,
        stripes=choices.stripes,
        temporal=getattr(choices, temporal_choice(stacks[0])) and any(stack.time_axis for stack in stacks),
        joint=choices.joint and any(stack.series_axis for stack in stacks),
        encoding=choices.encoding if choices.encoding in encodings_for(stacks) else Settings.encoding,
        dtype="float32" if choices.floats and not all(stack.has_floats for stack in stacks) else None,
        model=choices.model,
        rho=choices.rho,
        # With λ = 0 there is no steady state, so it waits for a finite dt.
        lam=choices.lam if dt else choices.lam or None,
        dt=dt,
        time=dt and _tidy(dt * (choices.denoising.steps or 1)),
    )
    return settings if any(map(settings.depth_axis, stacks)) else replace(settings, scheme=choices.scheme)


def encodings_for(stacks: Sequence[Stack]) -> tuple[str, ...]:
    """Videos and pictures with colour or alpha hold light. Other numbers may be a modulus or an angle."""
    if any(stack.picture.pixels.dtype.kind == "b" for stack in stacks):
        return ()
    holds_light = any(stack.has_colour or stack.has_alpha or stack.is_video for stack in stacks)
    return ("auto", "linear", "srgb", *(() if holds_light else ("magnitude", "phase")))


def temporal_choice(stack: Stack) -> str:
    """The name of the choice that says whether this stack's frames help each other."""
    return "temporal_in_videos" if stack.is_video else "temporal"


def channel_count(stacks: Sequence[Stack]) -> int:
    """Of the channels that can each have a strength, which needs the same number in every series."""
    counts = {stack.sizes["C"] if stack.channel_axis == "C" else 0 for stack in stacks}
    return counts.pop() if len(counts) == 1 else 0


def _strength(choices: Choices, channels: int) -> float | tuple[float, ...]:
    strength = 1.0 if choices.strength is None else choices.strength
    factors = [choices.channel_strengths.get(index, 1.0) for index in range(channels)]
    return strength if set(factors) <= {1} else tuple(_tidy(strength * factor) for factor in factors)


def _tidy(product: float) -> float:
    """0.3, not 0.30000000000000004."""
    return float(f"{product:.14g}")
