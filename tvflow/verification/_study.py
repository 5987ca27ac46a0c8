"""Run one test over a sequence of levels."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from tvflow.fem._inputs import positive_number, whole_number
from tvflow.fem._mesh_families import MAX_LEVEL
from tvflow.verification._criteria import checks
from tvflow.verification._notes import notes
from tvflow.verification._problems import SCHERK_STEPS
from tvflow.verification._results import Study
from tvflow.verification._runs import DISCRETISATIONS, mesh_size, run_manufactured, run_scherk


def run_test(
    test: int,
    scheme: Literal["p1", "cr"] = "p1",
    *,
    levels: int = 4,
    rho: float | Literal["h", "sqrt-h"] = 1.0,
    quadrature: Literal["centroid", "exact"] = "centroid",
    progress: Callable[[float], object] | None = None,
) -> Study:
    """Compute one of the paper's tests on levels 1 to `levels`, and judge the result.

    Parameters
    ----------
    test : {1, 2, 3}
        1 and 2 have manufactured solutions, a product of cosines and a polynomial. 3 is the flow to
        Scherk's minimal surface.
    scheme : {"p1", "cr"}
    levels : int
        From 1 to 8; the paper goes to 6. Each further level takes four to ten times as long.
    rho : float, "h" or "sqrt-h"
        The ρ of Test 2. The paper has 1, "sqrt-h" and "h" on all levels, and 0.1, 0.01 and 0.001 from
        level 4 on. Tests 1 and 3 are defined with ρ = 1.
    quadrature : {"centroid", "exact"}
        For the source and the norms of Tests 1 and 2. The published values use "centroid", and "exact"
        gives the true norms. Test 3 has neither, and is the same with both.
    progress : callable, optional
        Called after each time step with the fraction done. An exception that it raises ends the test.

    Returns
    -------
    Study

    Raises
    ------
    tvflow.ConvergenceError
        If a step cannot be solved, which may happen for a ρ far below the paper's.

    Examples
    --------
    >>> from tvflow import verification
    >>> study = verification.run_test(2, "p1", levels=3, rho="h")
    >>> study.passed
    True
    >>> for row in study.table():
    ...     print(row["level"], f"{row['E1']:.5f}", f"{row['E1 published']:.5f}")
    1 2.84979 2.84979
    2 1.40152 1.40152
    3 0.69952 0.69952
    """
    test = whole_number("test", test, 1, 3)
    all_levels = range(1, whole_number("levels", levels, 1, MAX_LEVEL) + 1)
    if scheme not in DISCRETISATIONS:
        raise ValueError(f"scheme must be 'p1' or 'cr', not {scheme!r}")
    if quadrature not in ("centroid", "exact"):
        raise ValueError(f"quadrature must be 'centroid' or 'exact', not {quadrature!r}")
    if not isinstance(rho, str):
        rho = positive_number("rho", rho)
    elif rho not in ("h", "sqrt-h"):
        raise ValueError(f"rho must be a number, 'h' or 'sqrt-h', not {rho!r}")
    if test != 2 and rho != 1:
        raise ValueError(f"Test {test} is defined with rho = 1; leave rho out, or run Test 2")

    work = [4**level * (SCHERK_STEPS if test == 3 else 1 / mesh_size(level)) for level in all_levels]

    def report(level: int, fraction: float) -> None:
        if progress is not None:
            progress((sum(work[: level - 1]) + fraction * work[level - 1]) / sum(work))

    runs = tuple(
        run_scherk(scheme, level, partial(report, level))
        if test == 3
        else run_manufactured(test, scheme, level, rho, quadrature, partial(report, level))
        for level in all_levels
    )
    setting = test, scheme, rho, quadrature
    return Study(*setting, runs, checks(*setting, runs), tuple(notes(*setting, runs)))
