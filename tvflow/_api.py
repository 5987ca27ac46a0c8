"""The public functions. The solver is imported at the first call, so that `import tvflow` is quick."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeGuard, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from tvflow.imaging._inputs import is_dask_array, is_instance
from tvflow.imaging._notes import LOST_LIGHT
from tvflow.imaging._options import OPTIONS, TYPES, Keywords, Options, Whole
from tvflow.imaging._results import Result, Step
from tvflow.imaging.noise._noise import Noise

if TYPE_CHECKING:
    from tvflow.imaging.lazy._sliced import Sliced
    from tvflow.io import Picture


class _DaskArray(Protocol):
    """Dask is optional, and a missing class would match every argument."""

    def __dask_graph__(self) -> Any: ...
    def rechunk(self) -> Any: ...


class _Convertible(Protocol):
    """Pillow's images."""

    @property
    def __array_interface__(self) -> Any: ...


class _Labelled(Protocol):
    """xarray's arrays, which would otherwise pass for Dask's."""

    @property
    def dims(self) -> Any: ...


_Lazy = TypeVar("_Lazy", bound=_DaskArray)
_Array = ArrayLike | _Convertible
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _with_options(function: _Function) -> _Function:
    """Spell out the function's `**keywords` for `help`, `inspect` and notebooks."""
    signature = inspect.signature(function)
    options = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=TYPES[name]
        )
        for name, option in OPTIONS.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[signature.parameters["image"], *options])
    returned = signature.return_annotation  # A name in quotes is not imported, and could not be looked up.
    function.__annotations__ = {
        "image": Any,
        **TYPES,
        "return": Any if isinstance(returned, str) else returned,
    }
    return function


@overload
def denoise(image: "Picture", **options: Unpack[Keywords]) -> "Picture": ...
@overload
def denoise(image: "np.ma.MaskedArray", **options: Unpack[Keywords]) -> "np.ma.MaskedArray": ...
@overload
def denoise(image: _Labelled, **options: Unpack[Keywords]) -> np.ndarray: ...
@overload
def denoise(image: _Lazy, **options: Unpack[Keywords]) -> _Lazy: ...
@overload
def denoise(image: _Array, **options: Unpack[Keywords]) -> np.ndarray: ...
@_with_options
def denoise(image: Any, **keywords: Unpack[Keywords]) -> Any:
    """Remove the noise from an image, a volume or a stack of them.

    Solves ∂u/∂t = div(BᵀB∇u / √(ρ² + |B∇u|²)) − λw(u − g) from u = g, where g is image / `data_range`.
    With no options the noise is estimated, and ρ, λ and B are chosen from it.

    Parameters
    ----------
    image : array, Picture or Pillow image
        Integers, floats or complex numbers. It is never changed. NaN, infinite, masked and fully transparent
        pixels stay as they are. A `tvflow.io.Picture` brings its axes, spacing and `nodata`, and an xarray
        ``DataArray`` or a Pillow image its axes. A Dask array takes no `progress`.
    strength : float or sequence of float
        Multiplies the noise level that is assumed. 0 returns the input's values. A sequence has one number
        for each channel along C. Where no noise is found, a strength above 1 smooths more and more, starting
        from nothing. Beside `lam` it still scales the noise, and so ρ and B.
    sigma : float or sequence of float, optional
        The standard deviation of white noise, in the image's own values; or one for each channel along C.
    noise : Noise, optional
        The noise to assume, say from a larger image. With neither this nor `sigma`, it is estimated.
    model : {"steered", "plain"}
        "steered" smooths along edges, with a matrix B that a small network sets for brightness and for
        colour. "plain" is the paper's equation, B = I, on each channel as stored.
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
        model finds from the data how alike the slices are, and so ignores the size along Z.
    data_range : float, optional
        The value that counts as 1 in `rho`, `lam`, `dt`, `time` and `tol`: by default 255 for uint8,
        65535 for uint16, and 1 for any other dtype. The automatic result does not depend on it.
    tol : float, optional
        The RMS distance from the scheme's exact solution that is guaranteed not to be exceeded.
    workers : int, optional
        Threads; by default one for each core that the process may use. The result does not depend on it.
    progress : callable, optional
        Called on the caller's thread with the fraction done.
    weights : array, optional
        w, the trust in each pixel, from 0 to 1. A pixel of weight 0 is filled from its surroundings, and its
        value has no effect. The weights have the shape of the image's spatial axes, or of the image without
        its axis S, or else are broadcast against it. A pixel's colours share the least of their weights.
    nodata : float, optional
        A value that marks missing pixels. They stay as they are, like NaN, and no other pixel gets it.
    dtype : data type, optional
        The result's: a float type, with the same units, or uint16 for an image of uint8, scaled by 257.
    chroma : float
        Multiplies the colour noise that is assumed in RGB, on top of `strength`.
    hot_pixels : bool
        Give the weight 0 to isolated outliers: hot and dead pixels, and salt and pepper. Stars and beads
        that are a few pixels wide are kept.
    stripes : bool
        Subtract an offset from each row and each column of every plane, before the noise is measured.
    temporal : bool
        Let the frames along T help each other, as the slices along Z otherwise do, and follow their motion.
        The planes along Z are then independent. Without a T, a file's unnamed pages are the frames, and so is
        the first axis of a stack without `axes`.
    encoding : {"auto", "linear", "srgb", "magnitude", "phase"}
        What the numbers stand for. "linear" keeps their mean. "srgb" keeps the mean of the light that went
        through a tone curve. "magnitude" takes out the floor that noise gives the modulus of complex data,
        as in MRI. "phase" denoises the cosine and sine of an angle, for which a turn is 2π, or for whole
        numbers the power of two that spans them. "auto" is what a file declares, or "srgb" for a camera's
        noise in colour, or else "linear"; in the plain model it is always "linear".
    joint : bool
        Let the images along C help each other, or those along T if there is no C, or along the first axis of
        a stack without `axes`: bands, energies, echoes or diffusion directions. They must lie on one another.

    Returns
    -------
    ndarray
        The same shape, dtype and units as `image`. Integers are rounded, and saturate. A `Picture` gives a
        `Picture` with all its series denoised, a masked array gives a masked array, and a Dask array gives a
        lazy one with the same chunks.

    Warns
    -----
    UserWarning
        If rounding to integers changes the sum of the values by more than 3%. Give a float `dtype`.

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
    options = _options("denoise", keywords)
    if is_dask_array(image):
        from tvflow.imaging.lazy._dask import denoise_lazily

        return denoise_lazily(image, options)

    result = _solve(image, options, reported=False)
    if LOST_LIGHT in result.notes:
        warnings.warn(LOST_LIGHT, stacklevel=2)
    return result.image


@overload
def solve(image: "Picture", **options: Unpack[Keywords]) -> Result["Picture"]: ...
@overload
def solve(image: _Array, **options: Unpack[Keywords]) -> Result[np.ndarray]: ...
@_with_options
def solve(image: Any, **keywords: Unpack[Keywords]) -> Result[Any]:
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
    return _solve(image, _options("solve", keywords), reported=True)


@overload
def flow(image: "Picture", **options: Unpack[Keywords]) -> Iterator[Step["Picture"]]: ...
@overload
def flow(image: _Array, **options: Unpack[Keywords]) -> Iterator[Step[np.ndarray]]: ...
@_with_options
def flow(image: Any, **keywords: Unpack[Keywords]) -> Iterator[Step[Any]]:
    """Follow the flow from t = 0, with the arguments of `denoise`.

    With no `time` it runs to 5/λ, which is nearly steady. If there is nothing to smooth, t = 0 is all. A
    `Picture` must have no further series, since each would have its own times.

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
    options = _options("flow", keywords)
    if _is_picture(image):
        from tvflow._pictures import flow_picture

        return flow_picture(image, options)
    from tvflow.imaging._dispatch import run_for

    return run_for(image, options).flow()


@_with_options
def on_demand(image: "_Array | _DaskArray | Picture", **keywords: Unpack[Keywords]) -> "Sliced":
    """The result of `denoise`, with the same arguments, solved only where it is sliced.

    A slice agrees with that part of the whole result to within the tolerance. The image is not copied, and
    must not change meanwhile. Of a `Picture`, the first series is taken. Any thread may ask for slices.

    Returns
    -------
    array-like
        It has a `shape` and a `dtype`, and a `noise` and `notes` as in a `Result`. Numbers and slices index
        it, and give NumPy arrays. Its ``solve(index)`` gives such a part as a `Result`, with the noise, the
        settings and the notes of the images that the part lies in.

    Examples
    --------
    >>> import numpy as np, tvflow
    >>> movie = np.random.default_rng(0).normal(100, 10, (20, 256, 256))
    >>> clean = tvflow.on_demand(movie, axes="TYX")
    >>> clean[7, :64, :64].shape
    (64, 64)
    >>> round(clean.solve(np.s_[7, :64, :64]).noise.sigma)
    10
    """
    from tvflow.imaging.lazy._dispatch import on_demand_for

    options = _options("on_demand", keywords)
    if _is_picture(image):
        from tvflow._pictures import series_on_demand

        return series_on_demand(image, options)
    return on_demand_for(image, options)


def estimate_noise(
    image: "_Array | Picture", *, axes: str | None = None, channel_axis: Whole | None = None
) -> Noise:
    """Find the kind and size of an image's noise from the image alone.

    Parameters
    ----------
    image, axes, channel_axis
        As for `denoise`. Of a Dask array only a sample is computed, with one estimate for each channel of C.
        Of a `Picture`, the first series is measured.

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
    options = Options(axes=axes, channel_axis=channel_axis)
    if is_dask_array(image):
        from tvflow.imaging.lazy._dask import estimate_from_sample

        return estimate_from_sample(image, options)
    if _is_picture(image):
        from tvflow._pictures import run_on_series

        return run_on_series(image, options, reported=True).noise
    from tvflow.imaging._dispatch import run_for

    return run_for(image, options, reported=True).noise


def _solve(image: Any, options: Options, *, reported: bool) -> Result[Any]:
    if _is_picture(image):
        from tvflow._pictures import solve_picture

        return solve_picture(image, options, reported=reported)
    from tvflow.imaging._dispatch import run_for

    return run_for(image, options, reported=reported).solve()


def _is_picture(image: object) -> TypeGuard["Picture"]:
    return is_instance(image, "tvflow.io", "Picture")


def _options(function: str, keywords: Mapping[str, Any]) -> Options:
    if unknown := [name for name in keywords if name not in OPTIONS]:
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")
    return Options(**keywords)
