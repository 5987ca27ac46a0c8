"""The source files that a compiled kernel depends on, so that a change to any of them compiles it again."""

import ast
import functools
import hashlib
from importlib.util import resolve_name
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_SHARED_FOLDERS = ("scheme", "simd", "grid")


@functools.cache
def sources_digest(module: str) -> bytes:
    """Covers `scheme/`, `simd/`, `grid/`, the module, and all of tvflow that it imports, however indirectly.

    Data files are not covered, so a stencil must take what it needs from one as an argument.
    """
    paths = {path for folder in _SHARED_FOLDERS for path in (_PACKAGE / folder).rglob("*.py")}
    waiting = [module]
    while waiting:
        path = _file_of(waiting.pop())
        if path is not None and path not in paths:
            paths.add(path)
            waiting += _imports(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).digest()


@functools.cache
def _file_of(module: str) -> Path | None:
    top, *parts = module.split(".")
    place = _PACKAGE.joinpath(*parts)
    candidates = (place / "__init__.py", place.with_suffix(".py")) if top == _PACKAGE.name else ()
    return next((path for path in candidates if path.is_file()), None)


@functools.cache
def _imports(path: Path) -> list[str]:
    """Every name that the file imports and that may be a module's."""
    package = ".".join(path.parent.relative_to(_PACKAGE.parent).parts)
    names: list[str] = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return names
