"""The public functions. The solver is imported at the first call, so that `import tvflow` is quick."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvflow.imaging._axes import Layout
from tvflow.imaging._noise import Noise
from tvflow.imaging._options import Options
from tvflow.imaging._source import as_image_array, is_dask_array


@dataclass(frozen=True, eq=False)
class Result:
    """What `solve` did.

    Attributes
    ----------
    image : ndarray
        The denoised image.
    settings : dict
        The values that were used: ``denoise(image, **settings)`` repeats the run. Its "noise" is the noise
        that was assumed, with any strength multiplied in. "rho", "lam" and "tol" are None if nothing was
        smoothed, or if the images of a stack each had their own.
    noise : Noise
        The noise that was found or given.
    error_bound : float
        A bound on the RMS distance of image / data_range from the scheme's exact solution, before rounding
        and clipping. It says nothing of the distance to the noise-free image.
    newton_iterations : int
        Summed over the time steps, for the tile and channel that took the most.
    seconds : float
        The time taken.
    """

    __module__ = "tvflow"

    image: np.ndarray = field(repr=False)
    settings: dict[str, Any]
    noise: Noise
    error_bound: float
    newton_iterations: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Step:
    """A state of `flow`.

    Attributes
    ----------
    time : float
        The time of the flow.
    image : ndarray
        The image then, in the input's dtype.
    energy : float
        ∫ √(ρ² + |B∇u|²) + λ/2 (u − g)², summed over channels and images. It never rises.
    """

    __module__ = "tvflow"

    time: float
    image: np.ndarray = field(repr=False)
    energy: float


def denoise(
    image: ArrayLike,
    *,
    strength: float = 1.0,
    sigma: float | None = None,
    noise: Noise | None = None,
    model: str = "steered",
    scheme: str = "p1",
    rho: float | None = None,
    lam: float | None = None,
    dt: float | None = None,
    time: float | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | np.ndarray | None = None,
    data_range: float | None = None,
    tol: float | None = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> np.ndarray:
    """Remove the noise from an image, a volume or a stack of them.

    Solves ∂u/∂t = div(BᵀB∇u / √(ρ² + |B∇u|²)) − λ(u − g) from u = g, where g is image / `data_range`.
    With no options the noise is estimated, and ρ, λ and B are chosen from it.

    Parameters
    ----------
    image : array
        Integers or floats. It is never changed. NaN, infinite and fully transparent pixels stay as they are.
        A Dask array gives a lazy Dask array with the same chunks; it takes no `progress`.
    strength : float
        Multiplies the noise level that is assumed. 0 returns the input's values.
    sigma : float, optional
        The standard deviation of white noise, in the image's own values.
    noise : Noise, optional
        The noise to assume, say from a larger image. With neither this nor `sigma`, it is estimated.
    model : {"steered", "plain"}
        "steered" smooths along edges, in opponent colours that share one B. "plain" is the paper's equation,
        B = I, on each channel as stored.
    scheme : {"p1", "cr"}
        Conforming P1 or Crouzeix–Raviart elements. Volumes need P1.
    rho, lam : float, optional
        ρ > 0 and λ ≥ 0. A lower λ smooths more. By default they are chosen from the noise.
    dt, time : float, optional
        The time step and the end of the flow. With neither, one step reaches the steady state. `time` alone
        takes ten steps, and `dt` alone steps until the state is steady.
    axes : str, optional
        A letter for each axis. X, Y and Z are space; S is grey or RGB, with or without alpha; along any other
        letter the images are independent. By default "YX", or "YXS" if the last of three axes has length 1,
        3 or 4, or "ZYX" if all three are longer than 4.
    channel_axis : int, optional
        In place of `axes`: the axis that is S if its length is 3 or 4, and else holds independent channels.
    spacing : sequence of float, optional
        A pixel's size along each spatial axis, in the array's order. Only the ratios count. The steered
        model keeps slices apart that are 8 or more pixel widths from each other.
    data_range : float, optional
        The value that counts as 1 in `rho`, `lam`, `dt`, `time` and `tol`: by default 255 for uint8,
        65535 for uint16, and 1 for any other dtype. The automatic result does not depend on it.
    tol : float, optional
        The RMS distance from the scheme's exact solution that is guaranteed not to be exceeded.
    workers : int, optional
        Threads; by default one for each core that the process may use. The result does not depend on it.
    progress : callable, optional
        Called on the caller's thread with the fraction done.

    Returns
    -------
    ndarray
        The same shape, dtype and units as `image`. Integers are rounded, and saturate.

    Raises
    ------
    ValueError, TypeError
        For bad or contradictory arguments.
    ConvergenceError
        If `tol` was not reached.

    Examples
    --------
    >>> import numpy as np, tvflow
    >>> truth = np.kron(np.eye(2), np.ones((48, 48)))
    >>> noisy = truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)
    >>> bool(np.std(tvflow.denoise(noisy) - truth) < 0.02)
    True
    """
    options = _options(locals())
    if is_dask_array(image):
        from tvflow.imaging.lazy._dask import denoise_lazily

        return denoise_lazily(image, options)
    from tvflow.imaging._job import Job

    return Job(image, options).solve()[0]


def solve(
    image: ArrayLike,
    *,
    strength: float = 1.0,
    sigma: float | None = None,
    noise: Noise | None = None,
    model: str = "steered",
    scheme: str = "p1",
    rho: float | None = None,
    lam: float | None = None,
    dt: float | None = None,
    time: float | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | np.ndarray | None = None,
    data_range: float | None = None,
    tol: float | None = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Result:
    """Denoise as `denoise` does, with the same arguments, and say what was done.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, tvflow
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64))
    >>> result = tvflow.solve(noisy, model="plain", rho=0.01, lam=20, tol=1e-6)
    >>> result.error_bound <= 1e-6
    True
    >>> np.array_equal(tvflow.denoise(noisy, **result.settings), result.image)
    True
    """
    options = _options(locals())
    started = perf_counter()
    from tvflow.imaging._job import Job

    job = Job(image, options, reported=True)
    denoised, outcome = job.solve()
    return Result(denoised, job.settings(), job.noise, *outcome, perf_counter() - started)


def flow(
    image: ArrayLike,
    *,
    strength: float = 1.0,
    sigma: float | None = None,
    noise: Noise | None = None,
    model: str = "steered",
    scheme: str = "p1",
    rho: float | None = None,
    lam: float | None = None,
    dt: float | None = None,
    time: float | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | np.ndarray | None = None,
    data_range: float | None = None,
    tol: float | None = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Iterator[Step]:
    """Follow the flow from t = 0, with the arguments of `denoise`.

    With no `time` it runs to 5/λ, which is nearly steady. If there is nothing to smooth, t = 0 is all.

    Returns
    -------
    iterator of Step
        Each is computed when it is asked for.

    Examples
    --------
    >>> import numpy as np, tvflow
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64))
    >>> steps = list(tvflow.flow(noisy, dt=0.02, time=0.05))
    >>> [step.time for step in steps]
    [0.0, 0.02, 0.04, 0.05]
    >>> steps[-1].energy < steps[0].energy
    True
    """
    options = _options(locals())
    from tvflow.imaging._job import Job

    return itertools.starmap(Step, Job(image, options).flow())


def estimate_noise(image: ArrayLike, *, axes: str | None = None, channel_axis: int | None = None) -> Noise:
    """Find the kind and size of an image's noise from the image alone.

    Parameters
    ----------
    image, axes, channel_axis
        As for `denoise`. Of a Dask array only a sample is computed, with one estimate for each channel of C.

    Returns
    -------
    Noise

    Examples
    --------
    >>> import numpy as np, tvflow
    >>> noise = tvflow.estimate_noise(np.random.default_rng(0).normal(100, 5, (256, 256)))
    >>> noise.kind, round(noise.sigma)
    ('white', 5)
    """
    options = _options(locals())
    if is_dask_array(image):
        from tvflow.imaging.lazy._dask import estimate_from_sample

        return estimate_from_sample(image, options)
    from tvflow.imaging._crew import Crew
    from tvflow.imaging._job import find_noise, sources_of

    array = as_image_array(image)
    layout = Layout.of(array.shape, axes, channel_axis)
    return find_noise(sources_of(array, layout), layout, Crew(None))


def _options(arguments: dict[str, Any]) -> Options:
    return Options(**{name: value for name, value in arguments.items() if name != "image"})
