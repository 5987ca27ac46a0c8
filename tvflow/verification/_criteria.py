"""What a test must meet to pass."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from tvflow.verification._problems import SCHERK_AREA
from tvflow.verification._results import SCHEME_NAMES, Check, Rho, Run, observed_order

_ERRORS = ("E1", "E2", "E3")
_FIRST_ASYMPTOTIC_LEVEL = 3


def checks(test: int, scheme: str, rho: Rho, quadrature: str, runs: Sequence[Run]) -> tuple[Check, ...]:
    """Every criterion that applies to at least one of the runs."""
    found = list(_scherk_checks(runs) if test == 3 else _manufactured_checks(runs))
    if test != 3 and quadrature == "centroid":
        found += _published_checks(test, scheme, rho, runs)
    return tuple(found)


def _manufactured_checks(runs: Sequence[Run]) -> Iterator[Check]:
    deviations = _deviations(runs, "reference", _ERRORS)
    yield from _at_most("errors deviate from the reference by at most {}", 1e-4, deviations)
    yield from _order_at_least("E2 and E3 fall", 0.85, runs, ["E2", "E3"])
    imbalances = [run.imbalance for run in runs if run.imbalance is not None]
    yield from _at_most("the mean of u follows the source to within {}", 1e-8, imbalances)


def _published_checks(test: int, scheme: str, rho: Rho, runs: Sequence[Run]) -> Iterator[Check]:
    """Only the series that come from a converged solve of the scheme; `_notes` explains the others."""
    name = SCHEME_NAMES[scheme]
    if test == 1:
        conditions = _deviations(runs, "published", ["condition"])
        yield from _at_most("condition numbers deviate from the paper's by at most {}", 0.05, conditions)
        if scheme == "p1":
            criterion = "P1 errors on levels 1 to 3 deviate from the paper's by at most {}"
            yield from _at_most(criterion, 2e-3, _deviations(runs[:3], "published", _ERRORS))
    elif rho in (1, "sqrt-h", "h"):
        same_time_step = [run for run in runs if (rho, run.level) != (1, 6)]
        deviations = _deviations(same_time_step, "published", ["E1"])
        deviations += _deviations(runs, "published", ["E2", "E3"])
        criterion = f"{name} errors against h deviate from the paper's by at most {{}}"
        yield from _at_most(criterion, 5e-4 if scheme == "p1" else 5e-3, deviations)
    else:
        criterion = f"{name} errors against ρ deviate from the paper's three digits by at most {{}}"
        yield from _at_most(
            criterion, 1e-2 if scheme == "p1" else 2e-2, _deviations(runs, "published", _ERRORS)
        )


def _scherk_checks(runs: Sequence[Run]) -> Iterator[Check]:
    areas = _deviations(runs, "reference", ["area_t0", "area_t0.1", "area"])
    yield from _at_most("areas deviate from the reference by at most {}", 1e-6, areas)
    errors = _deviations(runs, "reference", ["error_t0.1", "error"])
    yield from _at_most("errors deviate from the reference by at most {}", 1e-3, errors)
    growth = [np.diff(run.energies).max() for run in runs]
    yield from _at_most("the area grows by at most {} in a step", 1e-12, growth)
    distances = [abs(run.values["area"] - SCHERK_AREA) / run.h**2 for run in runs]
    yield from _at_most("the area ends within {} h² of Scherk's", 0.125, distances)
    yield from _order_at_least("the error falls", 1.7, runs, ["error"])


def _deviations(runs: Iterable[Run], source: str, names: Sequence[str]) -> list[float]:
    """Relative deviations from `Run.published` or `Run.reference`, wherever that has a value."""
    return [
        abs(run.values[name] / theirs - 1)
        for run in runs
        for name, theirs in getattr(run, source).items()
        if name in names
    ]


def _at_most(criterion: str, limit: float, values: Sequence[float]) -> Iterator[Check]:
    if values:
        worst = float(np.max(values))
        yield Check(criterion.format(f"{limit:g}"), worst, limit, worst <= limit)


def _order_at_least(subject: str, limit: float, runs: Sequence[Run], names: Sequence[str]) -> Iterator[Check]:
    pairs = [(coarse, fine) for coarse, fine in pairwise(runs) if fine.level >= _FIRST_ASYMPTOTIC_LEVEL]
    if pairs:
        worst = float(np.min([observed_order(*pair, name) for pair in pairs for name in names]))
        criterion = f"{subject} with order at least {limit:g} from level {_FIRST_ASYMPTOTIC_LEVEL} on"
        yield Check(criterion, worst, limit, worst >= limit)
