"""The one way that tvflow compiles a function. Importing this module does not load numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

# Full fastmath would let the compiler assume that no value is NaN.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


def jit(function: Callable[..., Any]) -> Any:
    """Compile to serial code that releases the GIL, which is safe under threads and under fork."""
    import numba

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse_to_interpret
    try:
        from tvflow._jit_cache import CheckedCacheFile, quick_loader

        kernel: Any = numba.njit(cache=True, **_OPTIONS)(function)
        kernel._cache._cache_file = CheckedCacheFile(kernel._cache._cache_file)
        kernel._cache.load_overload = quick_loader(kernel._cache)
    # No cache folder can be written, or this numba's private parts are not as they were.
    except (RuntimeError, AttributeError, ImportError):
        return numba.njit(**_OPTIONS)(function)
    return kernel


def _refuse_to_interpret(*_: object, **__: object) -> NoReturn:
    raise ValueError("tvflow's kernels exist only as compiled code; unset NUMBA_DISABLE_JIT, or set it to 0")


@contextmanager
def announcing_compilation(announce: Callable[[], object]) -> Iterator[None]:
    """Call `announce` once if something is compiled, rather than loaded from the cache."""
    from numba.core import event

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
