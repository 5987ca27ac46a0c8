"""A small cache for each visitor.

Streamlit's own caches record the elements that a function touches, so they cannot hold one that moves a
progress bar.
"""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

import streamlit as st

_P = ParamSpec("_P")
_T = TypeVar("_T")
# A run that has been overtaken by a newer one goes on for a moment, in a thread of its own.
_lock = threading.Lock()


def remembered(count: int) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Keep the last `count` results. Only positional arguments tell calls apart, by their `key` if any."""

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        @functools.wraps(function)
        def recall(*args: _P.args, **kwargs: _P.kwargs) -> _T:
            results, key = _results_of(function), _key_of(args)
            with _lock:
                if key in results:
                    results[key] = results.pop(key)
                    return results[key]
                _trim(results, count - 1)  # Beforehand, so that the new result has the room.
            result = function(*args, **kwargs)
            with _lock:
                results[key] = result
                _trim(results, count)
            return result

        return recall

    return decorate


def _results_of(function: Callable[..., Any]) -> dict[Hashable, Any]:
    return st.session_state.workspace.memory.setdefault((function.__module__, function.__name__), {})


def _key_of(args: tuple[object, ...]) -> Hashable:
    return tuple(getattr(arg, "key", arg) for arg in args)


def _trim(results: dict[Hashable, Any], count: int) -> None:
    while len(results) > count:
        del results[next(iter(results))]
