"""The data of an initial and boundary value problem."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tvflow.fem._inputs import Function, positive_number


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """The flow ∂u/∂t = div(∇u / √(ρ² + |∇u|²)) − λ (u − g) + f.

    Parameters
    ----------
    initial : function of (x, y), array_like or float
        u at t = 0. A function is taken at the nodes. An array has a value for each node, such as
        `nonlinear_interpolant` returns.
    rho : float
        The regularisation ρ > 0.
    lam : float
        The weight λ ≥ 0 that draws u towards g.
    g : function of (x, y), array_like or float
        An array has a value for each node, and stands for the function Π_D g. A function is replaced by
        its L² projection, which leaves the scheme's solution as it is.
    source : function of (x, y, t), optional
        The source f.
    dirichlet : function of (x, y, t), optional
        The values of u on the boundary. Where none are given, ∇u · n = 0.
    dirichlet_where : function of (x, y), optional
        True on the part of the boundary where `dirichlet` holds. By default that is all of it.

    Examples
    --------
    Hold the left side at 1, and let nothing cross the others:

    >>> from tvflow import fem
    >>> problem = fem.Problem(initial=0, dirichlet=lambda x, y, t: 1, dirichlet_where=lambda x, y: x == 0)
    """

    initial: Function | ArrayLike
    rho: float = 1.0
    lam: float = 0.0
    g: Function | ArrayLike = 0.0
    source: Function | None = None
    dirichlet: Function | None = None
    dirichlet_where: Function | None = None

    def __post_init__(self) -> None:
        positive_number("rho", self.rho)
        positive_number("lam", self.lam, or_zero=True)
        for name, arguments in [("source", "x, y, t"), ("dirichlet", "x, y, t"), ("dirichlet_where", "x, y")]:
            value = getattr(self, name)
            if value is not None and not callable(value):
                raise TypeError(f"{name} must be a function of ({arguments}), not {type(value).__name__}")
        if self.dirichlet_where is not None and self.dirichlet is None:
            raise ValueError("dirichlet_where needs dirichlet, the values to hold there")
