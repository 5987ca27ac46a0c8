"""One piece of space with all its channels: from pixels to components, through the scheme, and back."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tvflow._note import Note
from tvflow.imaging import _notes
from tvflow.imaging._image import Image, colours, images_of
from tvflow.imaging._options import Options
from tvflow.imaging._period import ONE_PLANE
from tvflow.imaging._run import Run
from tvflow.imaging.encodings._correction import settled_share
from tvflow.imaging.encodings._rician import sigma_from, without_floor
from tvflow.imaging.encodings._signs import on_encoding
from tvflow.imaging.encodings._tone import lift
from tvflow.imaging.joint._components import Components, components_of
from tvflow.imaging.joint._mixtures import refinement
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.plan._planner import Planner
from tvflow.imaging.solve._missing import fill_missing

_VALUES_FOR_SIGMA = 4096


class Piece:
    """`sigmas`, if they are given, and `strengths` have one number for each image of the piece."""

    def __init__(
        self,
        pixels: np.ndarray,
        weights: np.ndarray | None,
        planner: Planner,
        sigmas: np.ndarray | None,
        strengths: np.ndarray,
    ) -> None:
        self._pixels, self._planner, options = pixels, planner, planner.options
        self._axes = axes = replace(planner.axes, shape=pixels.shape)
        self._is_repaired = options.hot_pixels or options.stripes
        if self._is_repaired:
            repairs = {
                name: getattr(options, name) for name in ("hot_pixels", "stripes", "nodata", "workers")
            }
            floats = np.result_type(np.float32, pixels.dtype)
            only = Options(axes=axes.letters, weights=weights, time=0, dtype=floats, **repairs)
            pixels = Run(pixels, only, period=ONE_PLANE).solve().image
        self._images = images = _without_blanks(images_of(pixels, axes, weights, options.nodata))
        self._channels = [
            (number, colour)
            for number, image in enumerate(images)
            for colour in range(axes.colours * (not image.summary.is_flat))
        ]
        self.sigmas = np.zeros(len(images))
        """The noise of each image."""
        self._strengths, self._components = strengths, None
        if self._channels:
            self._components = self._decompose(sigmas)

    def _decompose(self, given: np.ndarray | None) -> Components | None:
        numbers = [number for number, _ in self._channels]
        shape = (len(numbers), *self._images[0].shape)
        values, known = np.empty(shape, np.float32), np.ones(shape, bool)
        self._means, self._spreads = np.empty((2, len(numbers)))
        for index, (number, colour) in enumerate(self._channels):
            image = self._images[number]
            plane = image.pixels[colour].astype(np.float64)
            if image.trusted is not None:
                known[index] = image.trusted
            self._means[index], self._spreads[index] = plane.mean(where=known[index]), image.summary.spread
            if image.trusted is not None:
                plane = fill_missing(plane[None], image.trusted, self._means[index])[0][0]
            values[index] = (plane - self._means[index]) / self._spreads[index]
        self._present = known.any(0)
        values *= self._present
        components = components_of(values, known, None if given is None else given[numbers] / self._spreads)
        sigmas = components.sigmas * self._spreads
        if not sigmas.any():
            return None
        self._unit, self._floors, self._louder = float(sigmas.max()), sigmas, 1.0
        if self._planner.options.encoding == "magnitude" and given is None:
            # The noise that was found is a mean over dark parts too, where that of a modulus is smaller.
            present = np.flatnonzero(self._present)
            some = present[:: -(-len(present) // _VALUES_FOR_SIGMA)]
            fits = components.loadings @ components.images.reshape(len(components.images), -1)[:, some]
            self._floors = np.array(
                list(map(sigma_from, self._means[:, None] + sigmas[:, None] * fits, sigmas**2))
            )
            self._louder = float(np.median(self._floors[sigmas > 0] / sigmas[sigmas > 0]))
        self.sigmas[numbers] = self._floors
        return components

    def solve(self, options: Options) -> tuple[np.ndarray, float, int]:
        """The result, its error bound, and the Newton iterations."""
        if (run := self._run(options)) is None:
            return self._result(None, 0), 0.0, 0
        solved = run.solve()
        return (
            self._result(solved.image, options.time or math.inf),
            solved.error_bound,
            solved.newton_iterations,
        )

    def flow(self, options: Options) -> Iterator[tuple[np.ndarray, float]]:
        """Each state with its energy. The last one goes on for ever."""
        run = self._run(options)
        state = self._result(None, 0), 0.0
        for step in run.flow() if run else ():
            yield (state := (self._result(step.image, step.time), step.energy))
        while True:
            yield state

    def notes(self, result: np.ndarray) -> list[Note]:
        middle, planner = len(self._images) // 2, self._planner
        image, out = self._images[middle], colours(self._axes.images(np.ma.getdata(result))[middle])
        rounding = _notes.on_rounding(image, out, planner.storage) if self.sigmas[middle] else []
        return rounding + on_encoding(image, planner.options)

    def _run(self, options: Options) -> Run | None:
        """The components are in the units of the noisiest channel."""
        components, planner = self._components, self._planner
        if components is None or not self._strengths.any() or options.time == 0:
            return None
        images = [self._images[number] for number in dict(self._channels)]
        stack = components.images * np.float64(self._unit)
        valid: list[Any] = [image.valid for image in images if image.valid is not None]
        if len(valid) == len(images):
            stack[:, ~np.any(valid, 0)] = np.nan
        given = [image.weights for image in images if image.weights is not None]
        weights = np.max(given, 0)[None] if len(given) == len(images) else None
        is_movie, sizes = self._axes.frames is not None, self._axes.pixel_sizes(options.spacing)
        letters = "C" + ("TYX" if is_movie else "ZYX")[-len(sizes) :]
        level = self._unit * self._louder * max(float(self._strengths.max()), 1.0)
        noises = tuple(ImageNoise((profile,)).scaled(level, 1.0) for profile in components.noises)
        inner = Options(
            **{name: getattr(options, name) for name in _PASSED_ON},
            noise=Noise(noises, "C", (len(noises),)),
            axes=letters,
            spacing=sizes["T" in letters :],
            data_range=planner.data_range,
            weights=weights,
            temporal="T" in letters,
            encoding="linear",
        )
        return Run(stack, inner, period=ONE_PLANE)

    def _result(self, solved: np.ndarray | None, time: float) -> np.ndarray:
        planner, components = self._planner, self._components
        result = planner.storage.copy(np.ma.getdata(self._pixels))
        outs = [colours(samples) for samples in self._axes.images(result)]
        if solved is not None and components is not None:
            solved = np.nan_to_num(solved / self._unit).astype(np.float32)
            # The noise that no component holds fades as the flow goes on.
            settled = settled_share(time, self._unit / planner.data_range)
            if planner.options.model != "plain":
                level = np.float32(self._louder * max(self._strengths.max(), 1))
                noisy, own = (
                    self._present * each[: components.shared] / level for each in (components.images, solved)
                )
                solved[: components.shared] += settled * level * self._present * refinement(noisy, own)
            shares = self._strengths / max(self._strengths.max(), 1)
        for index, (number, colour) in enumerate(self._channels):
            image = self._images[number]
            u = g = image.pixels[colour].astype(np.float64)
            bounds = image.summary.low, image.summary.high
            if solved is not None and components is not None and components.sigmas[index] and shares[number]:
                u = self._means[index] + self._spreads[index] * components.channel(index, solved)
                if settled < 1:
                    start = self._means[index] + self._spreads[index] * components.channel(
                        index, components.images
                    )
                    u += (1 - settled) * _where(image.trusted, g - start)
                u += (1 - shares[number]) * _where(image.trusted, g - u)
                if planner.options.encoding == "srgb":
                    for plane in np.ndindex(g.shape[:-2]):
                        trusted = None if image.trusted is None else image.trusted[plane]
                        lift(g[plane], u[plane], trusted, 1.0, planner.model.stride)
                elif planner.options.encoding == "magnitude":
                    u += settled * (without_floor(u, self._floors[index]) - u)
                    bounds = 0.0, bounds[1]
            elif not self._is_repaired:
                continue
            planner.storage.write(_where(image.valid, u), outs[number][colour], image.valid, bounds)
        return result


_PASSED_ON = ("model", "scheme", "rho", "lam", "dt", "time", "tol", "workers", "progress")


def _where(chosen: np.ndarray | None, values: np.ndarray) -> np.ndarray:
    return values if chosen is None else np.where(chosen, values, 0)


def _without_blanks(images: list[Image]) -> list[Image]:
    """A surround that was set to 0 in every image is no measurement. Among few photons, 0 is one."""
    filled = sum((image.pixels != 0).any(0).astype(np.int32) for image in images)
    blank = np.equal(filled, 0)
    if not blank.any() or blank.all() or np.mean(filled, where=~blank) < 0.95 * len(images):
        return images
    return [image.without(blank & (True if image.trusted is None else image.trusted)) for image in images]
