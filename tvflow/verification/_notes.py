"""Why a published series differs from ours, where it does."""

from collections.abc import Iterator, Sequence

from tvflow.verification._results import Rho, Run

_SMALLEST_PUBLISHED_RHO = 1e-3


def notes(test: int, scheme: str, rho: Rho, quadrature: str, runs: Sequence[Run]) -> Iterator[str]:
    if test == 3:
        yield "The paper shows Test 3 in pictures only, so the reference is an independent solver."
        return
    if not any(run.published for run in runs):
        yield "The paper has no values for this ρ on these levels."
    elif quadrature == "exact":
        yield (
            "These are true norms of the error. The published ones use the centroid rule, for the source "
            "too, and measure against the interpolant of u, so the two are not expected to agree."
        )
    elif test == 1:
        yield from _test_1_notes(scheme, len(runs))
    else:
        yield from _test_2_notes(rho, len(runs))
    if test == 1:
        yield "Newton counts depend on the damping and the stopping rule, which differ from the paper's."
    if runs[-1].rho < _SMALLEST_PUBLISHED_RHO:
        yield "With so small a ρ the source has peaks that these meshes miss, so the errors may not yet fall."


def _test_1_notes(scheme: str, levels: int) -> Iterator[str]:
    if scheme == "cr":
        yield (
            "The published CR errors are those of a semi-implicit iteration with P1's mass matrix, ended "
            "before it converges. tvflow solves the implicit scheme, and an independent solver checks it."
        )
    elif levels > 3:
        yield (
            "From level 4 on, the published P1 errors are those of an iteration ended before it converges. "
            "tvflow converges at each step, and an independent solver checks it."
        )


def _test_2_notes(rho: Rho, levels: int) -> Iterator[str]:
    if rho != 1:
        yield (
            "E1 grows like 1/ρ, here as in the paper, because the centroid rule gives the source a spurious "
            "mean. With exact quadrature E1 hardly depends on ρ, down to ρ = 0.01."
        )
    elif levels >= 6:
        yield (
            "The published E1 for ρ = 1 on level 6 appears to come from a time step shorter than h, "
            "and is left out of the comparison."
        )
