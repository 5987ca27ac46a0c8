"""Values that others computed: the paper's, and an independent solver's. Each file says whose it holds."""

import csv
from importlib.resources import files

from tvflow.verification._results import Rho

_KEY_COLUMNS = ("test", "scheme", "rho", "level", "quadrature")


def published_values(test: int, scheme: str, rho: Rho, level: int) -> dict[str, float]:
    return _look_up("published.csv", test=test, scheme=scheme, rho=rho, level=level)


def reference_values(test: int, scheme: str, rho: Rho, level: int, quadrature: str = "") -> dict[str, float]:
    return _look_up("reference.csv", test=test, scheme=scheme, rho=rho, level=level, quadrature=quadrature)


def _look_up(file_name: str, **key: object) -> dict[str, float]:
    lines = files("tvflow.verification").joinpath(file_name).read_text(encoding="utf-8").splitlines()
    wanted = {column: str(value).removesuffix(".0") for column, value in key.items()}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        if wanted.items() <= row.items():
            return {name: float(text) for name, text in row.items() if text and name not in _KEY_COLUMNS}
    return {}
