"""What the Newton iteration and the time loop ask of a discretisation."""

from typing import NamedTuple, Protocol


class Iterate(NamedTuple):
    """Measurements of the current unknowns u within one implicit step."""

    energy: float
    """The convex energy that the step minimises, up to a constant."""
    rounding: float
    """How far rounding may have moved `energy`."""
    error: float
    """The discretisation's measure of the distance to the step's solution, which `tol` limits."""


class Discretisation(Protocol):
    """Holds the unknowns u, a dual vector on each cell, and the linearisation there."""

    def begin_step(self, time: float, dt: float) -> Iterate:
        """Take u as u_previous for a step that ends at `time`, and linearise. `dt` may be infinite."""

    def find_direction(self) -> float:
        """Solve the tangent system, perhaps roughly, and return the energy's slope along the solution."""

    def move(self, length: float) -> Iterate:
        """Add `length` times the last direction to u, update the duals, and linearise again.

        A negative length takes back part of a move that went too far, and leaves the duals as they are.
        """
