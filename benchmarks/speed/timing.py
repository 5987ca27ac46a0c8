"""Timing calls against each other, and printing the ratio as a row of a table."""

import math
import time
from collections.abc import Callable


def race(
    *calls: Callable[[], object], rounds: int = 15, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    best = [math.inf] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            start = clock()
            call()
            best[index] = min(best[index], clock() - start)
    return best


def row(what: str, figure: str, *seconds: float) -> None:
    times = " and ".join(f"{each * 1000:.1f} ms" if each < 0.3 else f"{each:.2f} s" for each in seconds)
    print(f"| {what} | {figure} | {times} |", flush=True)


def faster(what: str, ours: float, theirs: float) -> None:
    row(what, f"{theirs / ours:.3g}× as fast", ours, theirs)


def slower(what: str, first: float, second: float) -> None:
    row(what, f"{first / second:.2f}× the time", first, second)
