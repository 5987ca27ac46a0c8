"""What `solve` and `flow` return."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from tvflow._note import Note
from tvflow.imaging.noise._noise import Noise

ImageType = TypeVar("ImageType", covariant=True)


@dataclass(frozen=True, eq=False)
class Result(Generic[ImageType]):
    """What `solve` did.

    Attributes
    ----------
    image : ndarray or Picture
        The denoised image, as `denoise` returns it.
    settings : dict
        The values that were used: ``denoise(image, **settings)`` repeats the run. Its "noise" is the noise
        that was assumed, with any strength and chroma multiplied in. "rho", "lam" and "tol" are None if there
        was nothing to smooth, or if the images of a stack each had their own. ``time=0`` tells ρ and λ
        without solving. Like `noise`, the settings are those of a `Picture`'s first series. With `joint`,
        each piece has its own values, so the settings hold only what was given.
    noise : Noise
        The noise that was found or given.
    error_bound : float
        A bound on the RMS distance of image / data_range from the scheme's exact solution, before rounding,
        clipping and what the `encoding` does afterwards. It says nothing of the distance to the noise-free
        image.
    newton_iterations : int
        Summed over the time steps, for the tile and channel that took the most.
    seconds : float
        The time taken.
    notes : tuple of Note
        Sentences on what was noticed, each with its remedy.
    """

    __module__ = "tvflow"

    image: ImageType = field(repr=False)
    settings: dict[str, Any]
    noise: Noise
    error_bound: float
    newton_iterations: int
    seconds: float
    notes: tuple[Note, ...] = ()
    _series: tuple["Result[Any]", ...] = field(default=(), repr=False)
    """For a `Picture`, the result of each series."""


@dataclass(frozen=True, eq=False)
class Step(Generic[ImageType]):
    """A state of `flow`.

    Attributes
    ----------
    time : float
        The time of the flow.
    image : ndarray or Picture
        The image then, as `denoise` would return it.
    energy : float
        ∫ √(ρ² + |B∇u|²) + λ/2 w (u − g)², summed over channels and images. It never rises.
    """

    __module__ = "tvflow"

    time: float
    image: ImageType = field(repr=False)
    energy: float
