"""The metric of a stack. A second network ties each slice to the next where they agree, along any motion.

It also amends the slice's own metric, since the neighbours show more of the picture. Where it changes nothing
and ties nothing, each slice comes out as it would alone.
"""

from typing import Any, NamedTuple

import numpy as np

from tvflow.grid._domain import Domain
from tvflow.grid._elements import element_for
from tvflow.imaging.model._metric import cell_metrics
from tvflow.imaging.model._pilot import LATTICE_REACH, compressed
from tvflow.imaging.model._steering import GroupNoise, conditioned, run_on_plane
from tvflow.imaging.noise._profile import NoiseProfile
from tvflow.networks._weights import trained
from tvflow.simd._kernel import Stencil
from tvflow.simd._lattice import Arena, Lattice
from tvflow.simd._loop import Field

STACK_SCALE = 2.0
"""ρ, λ and B are this many times a plane's. That leaves the solution as it is, and λ near a volume's best."""
SUPPORT_IN_SLICES = 3
FEATURES, OUTPUTS = 17, 9

_NEIGHBOURS = [step for step in range(-SUPPORT_IN_SLICES, SUPPORT_IN_SLICES + 1) if step]
_OWN = 7


class Slices(NamedTuple):
    """One channel of a stack whose slices were steered alone. Each is (slices, ..., rows, columns)."""

    g: np.ndarray
    pilots: np.ndarray
    gains: np.ndarray
    """The reciprocal of the noise's level, and 0 outside the domain."""
    own: np.ndarray
    """The channel's four features and three outputs as an image."""


def run_on_slices(g: np.ndarray, cells: np.ndarray | None, noise: GroupNoise, arena: Arena) -> list[Slices]:
    """For `g` of (channels, slices, rows, columns), and the stack's `cells` if some are missing."""
    channels, depth, *shape = g.shape
    pilots, gains = arena.array(g.shape, g.dtype), arena.array(g.shape[1:], np.float32)
    own = arena.array((channels, depth, _OWN, *shape), np.float32)
    lattice = Lattice(tuple(shape), g.dtype, arena, LATTICE_REACH)
    whole, view = Domain(lattice, element_for("p1", 2)), lattice.view
    for index in range(depth):
        with arena.temporarily():
            present = None if cells is None else cells[max(index - 1, 0) : index + 1].max(0)
            domain = whole if present is None else Domain(lattice, whole.element, present)
            its = noise._replace(curve=noise.curves[index]) if noise.curves else noise
            levels, features, outputs = run_on_plane(
                domain, lattice.field(g[:, index]), its, pilot := lattice.empty(channels)
            )
            pilots[:, index], gains[index] = view(pilot), (view(domain.masses) > 0) / view(levels)
            own[:, index, 0] = view(features)[0]
            own[:, index, 1:4] = view(features)[1:].reshape(channels, 3, *shape)
            own[:, index, 4:] = view(outputs).reshape(channels, 3, *shape)
    return [Slices(g[channel], pilots[channel], gains, own[channel]) for channel in range(channels)]


def coupling_features(slices: Slices, index: int, out: np.ndarray) -> None:
    """What the slice holds, and how its neighbours differ from its pilot. Absent ones are zero."""
    g, pilots, gains, own = slices

    def differences(values: np.ndarray, steps: list[int], factor: float, goal: np.ndarray) -> None:
        for step, plane in zip(steps, goal, strict=True):
            if 0 <= index + step < len(g):
                gain = np.minimum(gains[index], 1e3 * gains[index + step])
                plane[...] = ((values[index + step] - pilots[index]) * (factor * gain)).clip(-1e3, 1e3)
            else:
                plane[...] = 0

    differences(g, _NEIGHBOURS, 1.0, out[:6])
    differences(pilots, [-1, 1], 2.0, out[6:8])
    out[:8] = compressed(out[:8])
    # As in optical flow: the change in time, times the gradient, tells the motion.
    out[8:10] = compressed((out[7] - out[6]) * own[index, 2:4])
    out[10:] = own[index]


def coupling_noise_shape(profile: NoiseProfile, channel: int) -> np.ndarray:
    return np.append(profile.shape(1), np.float32(channel > 0))


def steer_stack(
    domain: Domain, g: np.ndarray, noise: GroupNoise, pilots: np.ndarray, metrics: list[np.ndarray]
) -> None:
    """Set the fields `pilots` and `metrics` for the channels of `g`."""
    lattice, arena = domain.lattice, domain.lattice.arena
    cells, coupling = lattice.view(domain.cells)[0] > 0, trained("coupling")
    with arena.temporarily():
        stacks = run_on_slices(lattice.view(g), None if cells[:-1, :-1, :-1].all() else cells, noise, arena)
        features, outputs = arena.array((FEATURES, *lattice.shape[1:]), np.float32), lattice.zeros(OUTPUTS)
        pilots[...] = 0
        for channel, (slices, metric) in enumerate(zip(stacks, metrics, strict=True)):
            network = conditioned(coupling, coupling_noise_shape(noise.profile, channel))
            for index, plane in enumerate(lattice.view(outputs).swapaxes(0, 1)):
                coupling_features(slices, index, features)
                network.run(features, plane, arena)
                plane[:3] += slices.own[index, 4:]
            _to_metrics(lattice, outputs, metric, coupling.constants["stretch"])
            lattice.view(pilots)[channel] = slices.pilots


@Stencil
def _to_metrics(outputs: Field, metric: Field, stretch: Any) -> None:
    below, above = ([outputs[k, (step, 0, 0)] for k in range(OUTPUTS)] for step in (0, 1))
    values: list[Any] = cell_metrics(below, above, stretch, np.sqrt)
    for entry, value in enumerate(values):
        metric[entry] = STACK_SCALE**2 * value
