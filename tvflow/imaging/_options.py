"""The options of a run. `Keywords` defines them, and the signatures, flags and checks follow from it."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import make_dataclass
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tvflow.imaging.noise._noise import Noise
from tvflow.scheme._time import step_ends

Real = float | np.floating | np.integer
Reals = Sequence[Real] | np.ndarray
Whole = int | np.integer


def _number(name: str, value: object, *, zero: bool = False, infinite: bool = False) -> float:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (number >= 0 if zero else number > 0) or (math.isinf(number) and not infinite):
        wanted = f"a {'' if infinite else 'finite '}number {'of 0 or more' if zero else 'above 0'}"
        raise ValueError(f"{name} must be {wanted}, not {number:g}")
    return number


_from_zero = partial(_number, zero=True)


def _per_channel(name: str, values: object) -> float | tuple[float, ...]:
    if isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim):
        return tuple(_from_zero(name, value) for value in values)
    return _from_zero(name, values)


def _sizes(name: str, sizes: Any) -> tuple[float, ...]:
    if isinstance(sizes, str) or not hasattr(sizes, "__iter__"):
        raise TypeError(f"{name} must hold one size for each spatial axis, not {sizes!r}")
    return tuple(_number(name, size) for size in sizes)


def _whole(name: str, value: Any, least: float = -math.inf) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return value


def _dtype(name: str, value: Any) -> np.dtype:
    try:
        return np.dtype(value)
    except TypeError:
        raise TypeError(f"{name} must be a type such as 'float32', not {value!r}") from None


def _instance(kind: Any, complaint: str) -> Callable[[str, Any], Any]:
    def take(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise TypeError(f"{name} must {complaint.format(repr(value))}")
        return value.item() if isinstance(value, np.generic) else value

    return take


_switch = _instance(bool | np.bool_, "be True or False, not {}")


class Option(NamedTuple):
    help: str
    take: Callable[[str, Any], Any] = lambda name, value: value
    """Checks a value and returns its plain form. A `Literal` needs none, and a default of None skips it."""
    default: Any = None


class Keywords(TypedDict, total=False):
    """The options, with the types that users may give."""

    strength: Annotated[
        Real | Reals,
        Option("Multiplies the noise level that is assumed; 0 changes nothing.", _per_channel, 1.0),
    ]
    sigma: Annotated[
        Real | Reals | None,
        Option("Standard deviation of white noise, in the image's own values.", _per_channel),
    ]
    noise: Annotated[
        Noise | None,
        Option(
            "The noise to assume, say from a larger image.",
            _instance(Noise, "come from estimate_noise, not be {}; give a number as sigma"),
        ),
    ]
    model: Annotated[
        Literal["steered", "plain"],
        Option("steered smooths along edges; plain is the paper's equation.", default="steered"),
    ]
    scheme: Annotated[
        Literal["p1", "cr"], Option("The finite element: conforming P1 or Crouzeix–Raviart.", default="p1")
    ]
    rho: Annotated[
        Real | None, Option("ρ: slopes below it diffuse like heat, steeper ones stay as edges.", _number)
    ]
    lam: Annotated[
        Real | None, Option("λ: the pull back to the noisy image. Lower smooths more.", _from_zero)
    ]
    dt: Annotated[
        Real | None,
        Option(
            "The time step. Without dt or time, one step reaches the steady state.",
            partial(_number, infinite=True),
        ),
    ]
    time: Annotated[Real | None, Option("Stop the flow at this time, before the steady state.", _from_zero)]
    axes: Annotated[
        str | None,
        Option(
            "One letter for each axis: X, Y, Z space, S colour, others independent.",
            _instance(str, "be a string such as 'YXS' or 'ZYX', not {}"),
        ),
    ]
    channel_axis: Annotated[Whole | None, Option("The axis of the channels, as in scikit-image.", _whole)]
    spacing: Annotated[
        Reals | None, Option("The size of a pixel along each spatial axis, in their order.", _sizes)
    ]
    data_range: Annotated[
        Real | None, Option("The value that counts as 1 in rho, lam, dt, time and tol.", _number)
    ]
    tol: Annotated[Real | None, Option("RMS distance allowed from the scheme's exact solution.", _number)]
    workers: Annotated[
        Whole | None, Option("Threads to use; by default, one for each core.", partial(_whole, least=1))
    ]
    progress: Annotated[
        Callable[[float], object] | None,
        Option(
            "Called with the fraction done.",
            _instance(Callable, "be a function of the fraction done, not {}"),
        ),
    ]
    weights: Annotated[
        ArrayLike | None,
        Option("The trust in each pixel, from 0 to 1. At 0 it is filled from its surroundings."),
    ]
    nodata: Annotated[
        Real | None,
        Option(
            "A value that marks missing pixels, which stay as they are.",
            _instance(numbers.Real | np.bool_, "be a number, not {}"),
        ),
    ]
    dtype: Annotated[
        DTypeLike | None, Option("The result's type: a float type, or uint16 for an input of uint8.", _dtype)
    ]
    chroma: Annotated[
        Real, Option("Multiplies the colour noise that is assumed, on top of strength.", _number, 1.0)
    ]
    hot_pixels: Annotated[
        bool, Option("Repair isolated outliers: hot and dead pixels, salt and pepper.", _switch, False)
    ]
    stripes: Annotated[bool, Option("Remove the offsets of rows and columns.", _switch, False)]
    temporal: Annotated[
        bool, Option("Let neighbouring frames along T help each other, following motion.", _switch, False)
    ]
    encoding: Annotated[
        Literal["auto", "linear", "srgb", "magnitude", "phase"],
        Option(
            "What the numbers stand for: the signal itself, light after a tone curve, the modulus of complex "
            "data as in MRI, or an angle.",
            default="auto",
        ),
    ]
    joint: Annotated[
        bool,
        Option("Let the images along C help each other, or those along T if there is no C.", _switch, False),
    ]


TYPES: dict[str, Any] = {name: get_args(hint)[0] for name, hint in Keywords.__annotations__.items()}
OPTIONS: dict[str, Option] = {name: get_args(hint)[1] for name, hint in Keywords.__annotations__.items()}
CHOICES = {name: get_args(hint) for name, hint in TYPES.items() if get_origin(hint) is Literal}

_Fields: Any = make_dataclass(
    "Options",
    [(name, Any, option.default) for name, option in OPTIONS.items()],
    namespace={"__post_init__": lambda self: self._check()},
    frozen=True,
    kw_only=True,
)


class Options(_Fields):
    """A frozen dataclass of the `Keywords`, checked as far as they can be without an image."""

    def _check(self) -> None:
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if name in CHOICES and value not in CHOICES[name]:
                raise ValueError(f"{name} must be {' or '.join(map(repr, CHOICES[name]))}, not {value!r}")
            if value is not None or option.default is not None:
                object.__setattr__(self, name, option.take(name, value))
        for first, second in (("sigma", "noise"), ("axes", "channel_axis")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"{first} and {second} say the same thing; give only one of them")
        if self.chroma != 1 and self.model == "plain":
            raise ValueError("the plain model takes the colours as stored; leave out chroma, or the model")
        if self.lam == 0 and self.time is None:
            raise ValueError("with lam=0 the flow never settles on a picture; give a time, or a lam above 0")
        if self.dt is not None and self.time is not None:
            step_ends(self.dt, self.time)

    def check_dimensions(self, spatial: int) -> None:
        if self.scheme == "cr" and spatial == 3:
            apart = "leave out temporal" if self.temporal else "name its Z axis T in axes"
            raise ValueError(
                f"the scheme 'cr' is two-dimensional; use 'p1' on a stack, or {apart} to denoise its images "
                "one by one"
            )
        if (self.hot_pixels or self.stripes) and spatial < 2:
            raise ValueError(
                "hot_pixels and stripes need an image with rows and columns; in a signal, give the bad "
                "values weights of 0"
            )

    def modes(self) -> dict[str, Any]:
        """The switches and choices that differ from their defaults."""
        values = {name: getattr(self, name) for name in OPTIONS if name in CHOICES or TYPES[name] is bool}
        return {name: value for name, value in values.items() if value != OPTIONS[name].default}
