"""Image denoising by the regularised total variation flow."""

from tvflow.scheme._newton import ConvergenceError

__version__ = "0.1.0"
__all__ = ["ConvergenceError"]
