"""A look inside one solve: the unknowns, B, and Newton's residuals."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tvflow.imaging._options import Options
from tvflow.scheme._discretisation import Discretisation, Iterate

if TYPE_CHECKING:
    from tvflow.imaging._image import Image
    from tvflow.imaging.plan._plan import Plan


@dataclass(frozen=True, eq=False)
class Trace:
    """What `trace` saw of the first channel: brightness in the steered model, and else the first as stored.

    Attributes
    ----------
    g, u : ndarray, shape (kinds, rows, columns)
        The unknowns of the data and of the solution, in the solver's own units. P1 has one kind, the pixels.
        CR has three: the middles of the edges that run right, down and diagonally from a pixel. Those that
        would leave the image mean nothing.
    B : ndarray, shape (rows − 1, columns − 1, 2, 2)
        On each cell between four pixels, for gradients along the rows' and then the columns' index.
    residuals : tuple of ndarray
        For each time step, the residual at its start and after each Newton iteration. It is scaled to bound
        the RMS distance of image / data_range from the step's exact solution.
    """

    __module__ = "tvflow"

    g: np.ndarray = field(repr=False)
    u: np.ndarray = field(repr=False)
    B: np.ndarray = field(repr=False)
    residuals: tuple[np.ndarray, ...]


def trace(image: ArrayLike, **options: Any) -> Trace:
    """Solve one small two-dimensional image as `solve` does, with its options, and show the workings.

    Returns
    -------
    Trace

    Raises
    ------
    ValueError
        For a volume, a stack, a single row or column, or an image in which nothing is smoothed.

    Examples
    --------
    >>> import numpy as np, tvflow
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (16, 16))
    >>> seen = tvflow.trace(noisy, model="plain", rho=0.01, lam=20, tol=1e-6)
    >>> seen.B[0, 0].tolist(), bool(seen.residuals[0][-1] < 1e-6)
    ([[1.0, 0.0], [0.0, 1.0]], True)
    """
    from tvflow.imaging._run import Run

    tasks = Run(image, Options(**options)).tasks()
    if not tasks:
        raise ValueError("nothing is smoothed, so there is no solve to trace; give a lam or a sigma")
    (first, plan, _), *others = tasks
    if others or len(first.shape) != 2 or min(first.shape) < 2:
        raise ValueError("trace takes one image of at least 2 × 2 pixels; pass a single slice or frame")
    return _trace_first_channel(first, plan)


def _trace_first_channel(image: "Image", plan: "Plan") -> Trace:
    from tvflow.imaging.solve._tile import Tile
    from tvflow.imaging.solve._tiling import Window
    from tvflow.simd._lattice import Arena

    whole, channel = tuple(slice(0, size) for size in image.shape), plan.channels[0]
    tile = Tile(image, plan, Window(whole, whole), whole, np.float64, Arena(), lambda: None)
    problem = tile.problem(0, steady=channel.schedule.is_steady)
    recorder: Any = _Recorder(problem)
    for _ in tile.steps(recorder, channel):
        pass

    view, metric = tile.lattice.view, problem.data.metric
    yy, yx, xx = (1.0, 0.0, 1.0) if metric is None else view(metric)[:, :-1, :-1]
    squares = np.empty((*(size - 1 for size in image.shape), 2, 2))
    squares[..., 0, 0], squares[..., 0, 1], squares[..., 1, 0], squares[..., 1, 1] = yy, yx, yx, xx
    values, vectors = np.linalg.eigh(squares)
    roots = vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.swapaxes(-1, -2)
    scale = channel.error_scale / math.sqrt(math.prod(image.shape))
    residuals = tuple(scale * np.array(errors) for errors in recorder.errors)
    return Trace(view(problem.data.g).copy(), view(problem.u).copy(), roots, residuals)


class _Recorder:
    """A problem that notes its error as the Newton iteration goes."""

    def __init__(self, problem: Discretisation) -> None:
        self._problem = problem
        self.errors: list[list[float]] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def begin_step(self, time: float, dt: float) -> Iterate:
        iterate = self._problem.begin_step(time, dt)
        self.errors.append([iterate.error])
        return iterate

    def find_direction(self) -> float:
        self.errors[-1].append(math.nan)
        return self._problem.find_direction()

    def move(self, length: float) -> Iterate:
        """The last move of an iteration counts, since those before it went too far."""
        iterate = self._problem.move(length)
        self.errors[-1][-1] = iterate.error
        return iterate
