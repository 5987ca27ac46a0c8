"""A movie as tubes that follow its motion.

A tube moves each frame by whole pixels, and by the rest of a pixel as a turn of the phases of its spectrum.
Neither changes the noise. Only what the scheme removes is moved back, so the frame itself is not resampled.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvflow.grid._domain import Box
from tvflow.imaging._image import Image
from tvflow.imaging._storage import Storage
from tvflow.imaging.plan._plan import Plan
from tvflow.imaging.series._motion import CELL, Matcher, Region
from tvflow.imaging.solve._stitching import Outcome, solve_image
from tvflow.imaging.solve._threads import Threads
from tvflow.imaging.solve._tiling import extent, grown

_FRAMES_IN_A_RUN, _FEWEST_FRAMES, _HELPING_FRAMES = 16, 4, 2
# Neighbouring regions fade into each other over twice this many pixels, and see some more.
_FADE, _MARGIN = 5, 8
_RIM = (22 / 64, 7 / 64, 1 / 64)  # A binomial step, which has nothing at the highest frequency.
# Below this gain for each block, the movie is as good as still.
_WORTH_FOLLOWING = 0.004
# Regions are divided less, until their tubes take at most so many times the work of their own pixels.
_PRICES, _MOST_WORK = (0.03, 0.06, 0.12, 1.0), 3.5
_PIXELS_FOR_A_FRAME = 2500  # Setting one up takes as long as solving these.
_MOST_IN_ONE_TILE = 1_500_000

Task = tuple[Image, Plan, np.ndarray]


class Tube(NamedTuple):
    box: Box
    """The region that it answers for, in each of its `own` frames."""
    own: range
    frames: range
    offsets: np.ndarray
    """For each of the frames, where the tube's corner lies in it."""
    size: tuple[int, ...]
    fractions: np.ndarray
    """What is left of each frame's place once the offsets are rounded."""


class Tubes:
    """`runs` holds the tubes of each run of frames. There are none if nothing moves."""

    def __init__(self, image: Image, plan: Plan, out: np.ndarray, threads: Threads) -> None:
        self._image, self._plan, self._out, self._threads = image, plan, out, threads
        self._floats = np.result_type(np.float32, image.pixels.dtype, out.dtype)
        self.runs: list[list[Tube]] = []
        if min(image.shape[1:]) < CELL:
            return
        length, moves = image.shape[0], False
        count = max(round(length / _FRAMES_IN_A_RUN), 1)
        for own in (range(length * n // count, length * (n + 1) // count) for n in range(count)):
            frames = _helped(own, range(length))
            matcher = Matcher(np.stack([self._brightness(frame) for frame in frames]))
            found = threads.map(functools.partial(self._affordable, matcher, own, frames), matcher.roots())
            moves |= sum(gain for _, gain in found) > _WORTH_FOLLOWING * matcher.blocks
            self.runs.append([tube for tubes, _ in found for tube in tubes])
        if not moves:
            self.runs = []

    def solve(self, share: float) -> Outcome:
        """The bound is on the distance from the blend of the tubes' exact solutions."""
        total, outcomes = sum(_volume(tube) for run in self.runs for tube in run), []

        def solve_one(tube: Tube) -> np.ndarray:
            image, plan, out = self._task(tube)
            edges = [[0, size] for size in image.shape] if _volume(tube) <= _MOST_IN_ONE_TILE else None
            bound, iterations = solve_image(
                image, plan, out, self._threads, share * _volume(tube) / total, edges
            )
            outcomes.append((bound**2 * _volume(tube), iterations))
            return self._faded(tube, (image, plan, out))

        for run in self.runs:
            self._write(run, self._threads.map(solve_one, run))
        squares, iterations = zip(*outcomes, strict=True)
        return Outcome(math.sqrt(math.fsum(squares) / math.prod(self._image.shape)), max(iterations))

    @functools.cached_property
    def tasks(self) -> list[Task]:
        """Of all tubes at once, for a flow."""
        return [self._task(tube) for run in self.runs for tube in run]

    def write_tasks(self) -> None:
        """The result, from the present state of the `tasks`."""
        tasks = iter(self.tasks)
        for run in self.runs:
            self._write(run, [self._faded(tube, next(tasks)) for tube in run])

    def _task(self, tube: Tube) -> Task:
        """Beyond the frame, a tube holds its mirror image."""
        rows, columns = (
            _mirrored(tube.offsets[:, axis, None] + np.arange(tube.size[axis]), self._image.shape[1 + axis])
            for axis in (0, 1)
        )
        index = (..., np.array(tube.frames)[:, None, None], rows[:, :, None], columns[:, None])
        image, plan = self._image.part(index).as_part_of(self._image.summary), self._plan
        if tube.fractions.any():
            image.pixels = self._moved(_joined_up(image.pixels.astype(self._floats)), tube.fractions)
        # The tube's whole error might lie in the part that is used.
        used = math.sqrt(len(tube.own) * math.prod(extent(tube.box)) / _volume(tube))
        plan = replace(
            plan,
            storage=Storage(self._floats),
            noise=plan.noise.of_slices(slice(tube.frames.start, tube.frames.stop)),
            bounds=(-math.inf, math.inf),
            tol=used * plan.tol,
            default_tol=used * plan.default_tol,
            channels=[replace(channel, tol=used * channel.tol) for channel in plan.channels],
        )
        return image, plan, np.zeros(image.pixels.shape, self._floats)

    def _moved(self, values: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """An orthogonal map, which the opposite fractions undo."""
        from scipy import fft

        rows, columns = shape = values.shape[2:]
        down, across = (
            np.where(np.abs(each) < 0.5, each, 0) for each in (fft.fftfreq(rows), fft.rfftfreq(columns))
        )
        spectra = fft.rfft2(values.astype(self._floats, copy=False))
        spectra *= np.exp(2j * np.pi * np.outer(fractions[:, 0], down))[:, :, None].astype(spectra.dtype)
        spectra *= np.exp(2j * np.pi * np.outer(fractions[:, 1], across))[:, None].astype(spectra.dtype)
        return fft.irfft2(spectra, shape)

    def _faded(self, tube: Tube, task: Task) -> np.ndarray:
        """The tube's share of the result in and around its region. At each pixel the shares add up to 1."""
        box, shares = self._reach(tube), []
        for core, span, size in zip(tube.box, box, self._image.shape[1:], strict=True):
            places = np.arange(span.start, span.stop) + 0.5
            rise = np.interp(places - core.start, (-_FADE, _FADE), (0, 1)) if core.start else 1
            fall = np.interp(places - core.stop, (-_FADE, _FADE), (0, 1)) if core.stop < size else 0
            shares.append(np.broadcast_to(rise - fall, places.shape).astype(self._floats))
        own = slice(tube.own.start - tube.frames.start, tube.own.stop - tube.frames.start)
        solved, planes = task[2][:, own], []
        if tube.fractions.any():
            solved = self._moved(task[0].pixels[:, own] - solved, -tube.fractions[own])
        for number, frame in enumerate(tube.own):
            spans = (
                slice(span.start - at, span.stop - at)
                for span, at in zip(box, tube.offsets[own][number], strict=True)
            )
            plane = solved[:, number][:, *spans]
            planes.append(self._image.pixels[:, frame][:, *box] - plane if tube.fractions.any() else plane)
        return np.stack(planes, 1) * np.outer(*shares)

    def _write(self, run: list[Tube], parts: list[np.ndarray]) -> None:
        """From what `_faded` gave for each tube."""
        image, plan = self._image, self._plan
        for frame in range(run[0].own.start, run[-1].own.stop):
            sums = np.zeros(self._out[:, frame].shape)
            for tube, part in zip(run, parts, strict=True):
                if frame in tube.own:
                    sums[:, *self._reach(tube)] += part[:, frame - tube.own.start]
            for channel in plan.transform.untouched:
                np.copyto(sums[channel], image.pixels[channel, frame], where=self._valid(frame))
            plan.storage.write(sums, self._out[:, frame], self._valid(frame), plan.bounds)

    def _valid(self, frame: int) -> np.ndarray:
        return np.array(True) if self._image.valid is None else self._image.valid[frame]

    def _reach(self, tube: Tube) -> Box:
        return grown(tube.box, [_FADE] * 2, self._image.shape[1:])

    def _brightness(self, frame: int) -> np.ndarray:
        """In units of its noise."""
        pixels, transform = self._image.pixels[:, frame], self._plan.transform
        pixels = np.where(self._valid(frame), pixels, self._image.summary.middle)
        values = (transform.stabiliser.forward(pixels) if transform.stabiliser else pixels) - transform.offset
        units = transform.units[:1] * 3 if transform.opponent else transform.units
        total = sum(plane / unit for plane, unit in zip(values, units, strict=True)) / math.sqrt(len(units))
        return np.clip(total, -1e9, 1e9).astype(np.float32)

    def _affordable(self, matcher: Matcher, own: range, frames: range, root: Box) -> tuple[list[Tube], float]:
        """The tubes of one of the largest regions, and their gain. Small ones are mostly margin."""
        for regions in matcher.regions(root, _PRICES):
            tubes = [tube for region in regions for tube in self._along(region, own, frames)]
            work = sum(_volume(tube) + _PIXELS_FOR_A_FRAME * len(tube.frames) for tube in tubes)
            if len(regions) == 1 or work < _MOST_WORK * len(frames) * sum(
                math.prod(extent(each.box)) for each in regions
            ):
                break
        return tubes, sum(region.gain for region in regions)

    def _along(self, region: Region, run: range, frames: range) -> Iterator[Tube]:
        """A tube must cover its region in all its own frames, so it ends before it has drifted too far."""
        from scipy.fft import next_fast_len

        exact, start = np.vstack([[0, 0], region.shifts.cumsum(0)]), run.start
        track = np.rint(exact).astype(int)
        # Missing values and weights cannot be spread over their neighbours.
        fractions = (exact - track) * (self._image.valid is None and self._image.weights is None)
        # A spectrum joins a tube's opposite sides, so they must lie outside the frame too.
        box = tuple(slice(span.start - _MARGIN, span.stop + _MARGIN) for span in region.box)

        def places(some: range) -> np.ndarray:
            return track[some.start - frames.start : some.stop - frames.start]

        while start < run.stop:
            stop = min(start + _FEWEST_FRAMES, run.stop)
            while (
                stop < run.stop and np.prod(1 + np.ptp(places(range(start, stop + 1)), 0) / extent(box)) < 2
            ):
                stop += 1
            own = range(start, stop if run.stop - stop > 1 else run.stop)
            helped, start = _helped(own, frames), own.stop
            corner = [span.start for span in box] - places(own).max(0)
            size = tuple(
                next_fast_len(each, True) for each in (extent(box) + np.ptp(places(own), 0)).tolist()
            )
            yield Tube(
                region.box,
                own,
                helped,
                places(helped) + corner,
                size,
                fractions[helped.start - frames.start : helped.stop - frames.start],
            )


def _helped(own: range, within: range) -> range:
    return range(max(own.start - _HELPING_FRAMES, within.start), min(own.stop + _HELPING_FRAMES, within.stop))


def _joined_up(frames: np.ndarray) -> np.ndarray:
    """With the step between opposite sides spread over their unused rims. It would ring through the frame."""
    for axis in (-2, -1):
        rows = frames.swapaxes(0, axis)
        step = rows[-1] - rows[0]
        for depth, share in enumerate(_RIM):
            rows[depth] += share * step
            rows[-1 - depth] -= share * step
    return frames


def _volume(tube: Tube) -> int:
    return len(tube.frames) * math.prod(tube.size)


def _mirrored(places: np.ndarray, size: int) -> np.ndarray:
    places = places % (2 * size)
    return np.minimum(places, 2 * size - 1 - places)
