"""What the library finds in the image in view, and would choose for it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import tvflow
from tvflow import Noise, Note
from tvflow_app.model.failures import FAILURES
from tvflow_app.model.memory import remembered
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import Stack

Image = tuple[tuple[str, int], ...]
"""One image of a stack, by its index along the axes that it does not span."""


@dataclass(frozen=True)
class Findings:
    noise: Noise | None = None
    notes: tuple[Note, ...] = ()
    data_range: float = 1.0
    rho: float | None = None
    lam: float | None = None
    """With `rho`, that of the first channel that is smoothed. None if there is no such single value."""


def image_at(stack: Stack, position: Mapping[str, int], settings: Settings) -> Image:
    place, depth = stack.position(position), settings.depth_axis(stack)
    return tuple((letter, place[letter]) for letter in stack.paged_axes if letter != depth)


def findings_at(stack: Stack, position: Mapping[str, int], settings: Settings) -> Findings:
    """They are empty if the library refuses the image. The solve then says why."""
    unsolved = replace(settings, rho=None, dt=None, time=0.0, scheme=Settings.scheme, dtype=None)
    try:
        return _findings(stack, image_at(stack, position, settings), unsolved)
    except FAILURES:
        return Findings()


@remembered(256)
def _findings(stack: Stack, image: Image, settings: Settings) -> Findings:
    unsolved, pixel = _on_demand(stack, settings), stack.box_about(dict(image), {})
    result = unsolved.solve(stack.index(pixel))
    chosen = result.settings
    for channel in range(stack.sizes["C"] if stack.channel_axis == "C" and not settings.joint else 0):
        if chosen["rho"] is None or chosen["lam"] is None:
            chosen = unsolved.solve(stack.index({**pixel, "C": (channel, channel + 1)})).settings
    return Findings(result.noise, result.notes, chosen["data_range"], chosen["rho"], chosen["lam"])


@remembered(2)
def _on_demand(stack: Stack, settings: Settings) -> Any:
    return tvflow.on_demand(stack.picture, **settings.given())
