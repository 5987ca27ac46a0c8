"""The app's calls of the library. Each is made once for the same arguments."""

import io
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import tvflow
from tvflow.io import Picture, write
from tvflow_app.model.documents import Document, extremes, series_of, with_pixels
from tvflow_app.model.frames import Box, Frame, cut
from tvflow_app.model.memory import remembered

Progress = Callable[[float], object]


@dataclass(frozen=True)
class Settings:
    """The arguments of `tvflow.denoise` that the controls set, with its defaults."""

    strength: float = 1.0
    model: str = "steered"
    scheme: str = "p1"
    rho: float | None = None
    lam: float | None = None
    dt: float | None = None
    time: float | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value != getattr(Settings, name)}


class Parameters(NamedTuple):
    rho: float
    lam: float


class File(NamedTuple):
    content: bytes
    losses: list[str]


@remembered(256)
def noise_of(frame: Frame) -> tvflow.Noise:
    return tvflow.estimate_noise(frame.pixels, axes=frame.axes)


@remembered(256)
def extremes_of(frame: Frame) -> tuple[float, float]:
    has_alpha = "S" in frame.axes and frame.pixels.shape[-1] in (2, 4)
    return extremes(frame.pixels[..., :-1] if has_alpha else frame.pixels)


@remembered(64)
def parameters(frame: Frame, settings: Settings) -> Parameters | None:
    """The ρ and λ that the library would use, or None if it would smooth nothing.

    They depend on the noise and the range of values alone, so a few pixels with that range tell them.
    """
    low, high = extremes_of(frame)
    probe = np.full((2,) * len(frame.space) + frame.pixels.shape[len(frame.space) :], high)
    probe[0] = low
    if "S" in frame.axes and probe.shape[-1] in (2, 4):
        probe[..., -1] = 1  # Opaque.
    used = tvflow.solve(
        probe.astype(frame.pixels.dtype), noise=noise_of(frame), **frame.geometry, **settings.given()
    ).settings
    return None if None in (used["rho"], used["lam"]) else Parameters(used["rho"], used["lam"])


@remembered(8)
def preview(frame: Frame, box: Box, settings: Settings, *, progress: Progress) -> tvflow.Result:
    return tvflow.solve(
        cut(frame.pixels, box), noise=noise_of(frame), **frame.geometry, **settings.given(), progress=progress
    )


@remembered(1)
def full_size(document: Document, settings: Settings, *, progress: Progress) -> list[tvflow.Result]:
    """A result for each series."""
    all_series = series_of(document.picture)

    def solve(number: int, series: Picture) -> tvflow.Result:
        return tvflow.solve(
            series.pixels,
            **document.geometry(series),
            **settings.given(),
            progress=lambda fraction: progress((number + fraction) / len(all_series)),
        )

    return [solve(number, series) for number, series in enumerate(all_series)]


@remembered(1)
def denoised_file(
    document: Document, settings: Settings, suffix: str, *, results: list[tvflow.Result]
) -> File:
    return encode(with_pixels(document.picture, [result.image for result in results]), suffix)


def encode(picture: Picture, suffix: str) -> File:
    file = io.BytesIO()
    losses = write(file, replace(picture, suffix=suffix))
    return File(file.getvalue(), losses)
