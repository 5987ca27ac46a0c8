"""What bad input can raise, and how the app words it."""

from tvflow import ConvergenceError

FAILURES = (ValueError, TypeError, OSError, MemoryError, ConvergenceError)
"""Anything else is a fault of the app."""


def explain(failure: BaseException) -> str:
    if isinstance(failure, ConvergenceError):  # Its own advice is for an option that the app lacks.
        return "The solver did not converge. Raise ρ or λ, or choose another dt."
    return str(failure) or "There is not enough memory; close other programs or use a smaller image."
