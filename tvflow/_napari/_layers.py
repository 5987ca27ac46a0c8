"""From a napari layer to the library's call, and from its result to a new layer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
from napari.layers import Image

import tvflow
from tvflow._axes import axes_of_names, axes_of_shape, unused_letter
from tvflow.imaging._axes import SPACE
from tvflow.imaging._inputs import joint_options
from tvflow.imaging._options import Options
from tvflow.imaging.joint._pieces import Pieces
from tvflow.io import Picture

# The pieces in which a lazy layer is solved, and which napari keeps.
_SIDE, _SIDE_IN_A_STACK, _DEPTH = 1024, 256, 32


def axes_of(layer: Image) -> str:
    """By the layer's axis labels where they tell, and else by napari's custom of T, Z, Y, X."""
    shape = layer.data.shape[: layer.ndim]
    axes = axes_of_names(layer.axis_labels, shape)
    if axes is None or not {"Y", "X"} <= set(axes):
        axes = "ZYX" if layer.ndim > 2 and axes_of_shape(shape[-3:]) == "ZYX" else "YX"
        while len(axes) < layer.ndim:
            axes = unused_letter(axes, "T") + axes
    return axes + ("S" if layer.rgb else "")


@dataclass(frozen=True)
class Snapshot:
    """What is needed of a layer, taken at once so that another thread may use it."""

    data: Any
    state: dict[str, Any]

    @classmethod
    def of(cls, layer: Image) -> "Snapshot":
        data, state, _ = layer.as_layer_data_tuple()
        return cls(data, state)

    def denoised(
        self, axes: str, options: dict[str, Any], progress: Callable[[float], object]
    ) -> tuple["Snapshot", tuple[tvflow.Note, ...]]:
        """The new layer, and the library's notes. Each level of a pyramid is denoised by itself."""
        levels = list(self.data) if self.state["multiscale"] else [self.data]
        sizes = zip(axes, self.state["scale"], strict=False)
        spacing = np.array([abs(size) for letter, size in sizes if letter in SPACE])
        results: list[Any] = []
        notes: list[tvflow.Note] = []
        for level in levels:
            reductions = zip(axes, np.divide(levels[0].shape, level.shape), strict=False)
            coarser = [factor for letter, factor in reductions if letter in SPACE]
            if len(axes) != level.ndim or len(coarser) != len(spacing):
                raise ValueError(
                    f"Axes needs one letter for each axis of the shape {level.shape}, with S last"
                )
            if isinstance(level, np.ndarray):
                result = tvflow.solve(
                    Picture(level, axes, spacing=spacing * coarser), **options, progress=progress
                )
                results.append(result.image.pixels)
                notes += result.notes
            else:
                lazy = level if isinstance(level, dask.array.Array) else _lazily(level)
                clean = tvflow.on_demand(lazy, axes=axes, spacing=spacing * coarser, **options)
                results.append(_in_pieces(clean, axes, options).rechunk(lazy.chunks))
                # A pyramid's coarser levels have less noise, and may well have none.
                notes += clean.notes if level is levels[0] else ()
        state = self.state | {
            "name": f"{self.state['name']} denoised",
            "metadata": dict(self.state["metadata"]),
        }
        return Snapshot(results if state["multiscale"] else results[0], state), tuple(dict.fromkeys(notes))

    def as_layer(self) -> Image:
        return Image(self.data, **self.state | {"visible": True})


def _in_pieces(clean: Any, axes: str, options: dict[str, Any]) -> dask.array.Array:
    """napari crops a pyramid's level before it picks a frame, so a slice must stay lazy."""
    if options.get("joint") and (joint := joint_options(clean.shape, Options(axes=axes, **options))):
        # Every image of a piece is solved at once, so napari should keep them all.
        edges = Pieces(clean.shape, clean.dtype, joint).edges
        return _chunked(clean, tuple(tuple(np.diff(each).tolist()) for each in edges))
    depth = "T" if options.get("temporal") else "Z"
    side = _SIDE_IN_A_STACK if depth in axes else _SIDE
    sizes = {"S": -1, "Y": side, "X": side, depth: _DEPTH}
    return _chunked(clean, tuple(sizes.get(letter, 1) for letter in axes))


def _chunked(clean: Any, chunks: tuple[Any, ...]) -> dask.array.Array:
    meta = np.empty((0,) * clean.ndim, clean.dtype)
    return dask.array.from_array(clean, chunks, name=False, fancy=False, meta=meta)


def _lazily(array: Any) -> dask.array.Array:
    """Of a Zarr array, an HDF5 data set or the like."""
    chunks = getattr(array, "chunks", None)
    return dask.array.from_array(array, chunks or "auto")
