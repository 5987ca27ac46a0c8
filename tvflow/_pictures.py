"""Denoising what a file holds, a `Picture` or a store: the one way in for the command and the app."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from tvflow._declared import with_declared_encoding
from tvflow._note import Note
from tvflow._raw_light import solve_in_light
from tvflow._version import __version__
from tvflow.imaging._axes import SPACE
from tvflow.imaging._dispatch import AnyRun, run_for
from tvflow.imaging._notes import merged
from tvflow.imaging._options import Options
from tvflow.imaging._period import BAYER, Period
from tvflow.imaging._results import Result, Step
from tvflow.imaging._storage import Storage, stored_value
from tvflow.imaging.lazy._dispatch import on_demand_for, stream_store
from tvflow.imaging.lazy._sliced import Sliced
from tvflow.imaging.lazy._stream import Executor, StoreResult
from tvflow.imaging.solve._threads import part_of
from tvflow.io import Picture
from tvflow.io._picture import declared_missing, spacing_by_axis


def solve_picture(picture: Picture, options: Options, *, reported: bool) -> Result[Picture]:
    """All series are denoised. The result has the first one's noise and settings, and the worst accuracy."""
    series = [picture, *picture.others]
    parts: list[Result[Any]] = []
    for index, each in enumerate(series):
        progress = None if options.progress is None else part_of(options.progress, index, len(series))
        solve = _solve_streamed if each._streamed else _solve_series
        parts.append(solve(each, replace(options, progress=progress), reported))
    image = replace(parts[0].image, others=[other.image for other in parts[1:]])
    return replace(_worst_of(parts), image=image, _series=tuple(parts))


def _worst_of(parts: list[Result[Any]]) -> Result[Any]:
    return replace(
        parts[0],
        error_bound=max(part.error_bound for part in parts),
        newton_iterations=max(part.newton_iterations for part in parts),
        seconds=sum(part.seconds for part in parts),
        notes=merged([part.notes for part in parts]),
    )


def _solve_series(picture: Picture, options: Options, reported: bool) -> Result[Picture]:
    result: Any = solve_in_light(picture, options, reported=reported)
    if result is None:
        result = run_on_series(picture, options, reported=reported).solve()
        result = replace(result, image=_with_pixels(picture, result.image))
    metadata = replace(result.image.metadata, history=_history(picture, result), options=_as_given(options))
    notes = (*map(Note, picture.metadata.notes), *result.notes)
    return replace(result, image=replace(result.image, metadata=metadata), notes=notes)


def _as_given(options: Options) -> str:
    return repr(replace(options, workers=None, progress=None))


def _history(picture: Picture, result: Result[Any]) -> str:
    used = {
        key: result.settings[key] for key in ("rho", "lam", "dt", "time") if result.settings[key] is not None
    }
    values = "".join(f", {key} {value:.4g}" for key, value in used.items())
    line = (
        f"Denoised by tvflow {__version__}: {result.settings['model']} {result.settings['scheme']}, "
        f"{result.noise.kind} noise of sigma {result.noise.sigma:.4g}{values}"
    )
    if not result.newton_iterations:
        line = f"Read and written by tvflow {__version__}, which smoothed nothing"
    return f"{picture.metadata.history}\n{line}".lstrip()


def _solve_streamed(picture: Picture, options: Options, reported: bool) -> Result[Picture]:
    """The result lies in a scratch file."""
    source: Any = picture._streamed
    start, targets = perf_counter(), []

    def open_target(storage: Storage) -> AbstractContextManager[Any]:
        targets.append(source.new_scratch(storage.dtype))
        return nullcontext(targets[0])

    done = denoise_store(
        source, open_target, options, axes=picture.axes, sizes=spacing_by_axis(picture), nodata=picture.nodata
    )
    image = replace(_with_pixels(picture, targets[0].stand_in()), _streamed=targets[0])
    return Result(
        image,
        done.settings,
        done.noise,
        done.error_bound,
        done.newton_iterations,
        perf_counter() - start,
        done.notes,
    )


def flow_picture(picture: Picture, options: Options) -> Iterator[Step[Picture]]:
    if picture.others:
        raise ValueError(
            "flow follows one series at a time; pass dataclasses.replace(picture, others=()), or one of "
            "picture.others"
        )
    steps = run_on_series(picture, options, reported=False).flow()
    return (Step(step.time, _with_pixels(picture, step.image), step.energy) for step in steps)


def run_on_series(picture: Picture, options: Options, *, reported: bool) -> AnyRun:
    """The work on the picture's own pixels, without its further series."""
    return run_for(*_masked(picture, options), reported=reported, period=_declared_period(picture))


def series_on_demand(picture: Picture, options: Options) -> Sliced:
    return on_demand_for(*_masked(picture, options), period=_declared_period(picture), keeps_mask=False)


def _declared_period(picture: Picture) -> Period | None:
    if rows := picture.metadata.colour_filter:
        return Period(len(rows), len(rows[0]))
    return BAYER if picture.metadata.mosaic else None


def _masked(picture: Picture, options: Options) -> tuple[np.ndarray, Options]:
    """The pixels, masked where the file says that they are missing, and the completed options."""
    pixels, missing = picture.pixels, declared_missing(picture)
    options = with_declared_encoding(picture, options)
    options = _completed(options, pixels.shape, picture.axes, spacing_by_axis(picture), picture.nodata)
    if options.nodata != picture.nodata and (mark := stored_value(picture.nodata, pixels.dtype)) is not None:
        missing = (pixels == mark) | (False if missing is None else missing)
    return pixels if missing is None else np.ma.MaskedArray(pixels, missing), options


class Store(Protocol):
    """An array that is read part by part."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """Along each axis, the sizes of the parts of the output that must have one writer."""

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray: ...


def denoise_store(
    source: Store,
    open_target: Callable[[Storage], AbstractContextManager[Any]],
    options: Options,
    *,
    axes: str | None = None,
    sizes: Mapping[str, float] | None = None,
    nodata: float | None = None,
    executor: Executor | None = None,
) -> StoreResult:
    """Stream `source` into a target that takes ``target[box] = pixels``.

    The target is opened once the options are known to fit, and is told the result's dtype and `nodata`.
    `axes`, the pixel's `sizes` by axis and `nodata` are the file's, and apply where the options have none.
    """
    options = _completed(options, source.shape, axes, sizes or {}, nodata)
    return stream_store(source, open_target, options, executor)


def _completed(
    options: Options,
    shape: tuple[int, ...],
    axes: str | None,
    sizes: Mapping[str, float],
    nodata: float | None,
) -> Options:
    """The options, with what the file says where they say nothing."""
    if options.axes and axes and len(options.axes) != len(axes):
        raise ValueError(
            f"axes {options.axes} needs one letter for each of the file's axes, which are {axes}, of shape "
            f"{shape}"
        )
    letters = options.axes or (axes if options.channel_axis is None else None)
    space = [letter for letter in (letters or "").upper() if letter in SPACE]
    known = [sizes[letter] for letter in space] if space and set(space) <= set(sizes) else None
    return replace(
        options,
        axes=letters,
        spacing=known if options.spacing is None else options.spacing,
        nodata=nodata if options.nodata is None else options.nodata,
    )


def _with_pixels(picture: Picture, pixels: np.ndarray) -> Picture:
    pixels = np.ma.getdata(pixels)
    result = replace(picture, pixels=pixels, others=())
    if pixels.dtype.name == picture.pixels.dtype.name:
        return result
    nodata = Storage.of(picture.pixels.dtype, pixels.dtype, picture.nodata).nodata
    return replace(result, nodata=nodata, metadata=replace(picture.metadata, maxval=None))
