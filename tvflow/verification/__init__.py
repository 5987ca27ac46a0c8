"""The three tests of Droniou, Le and Zhu (2025), computed afresh and set beside the published values."""

from tvflow.verification._plot import plot
from tvflow.verification._results import Check, Run, Study, Surface
from tvflow.verification._study import run_test

__all__ = ["Check", "Run", "Study", "Surface", "plot", "run_test"]
