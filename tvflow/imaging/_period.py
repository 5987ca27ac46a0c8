"""Planes that are interleaved in one image: the colours of a sensor's mosaic, or the fields of a frame."""

from typing import Any, NamedTuple

COMMON_MULTIPLE = 12
"""Of all the periods that pixels can tell. Parts that start at its multiples have their planes in step."""


class Period(NamedTuple):
    """How many rows and columns apart the pixels of one plane lie."""

    rows: int
    columns: int

    @property
    def colour_step(self) -> int:
        """How far apart pixels of one colour are sure to lie. Two fields have the same colours."""
        return min(self)

    def planes(self) -> list[tuple[Any, ...]]:
        return [
            (..., slice(row, None, self.rows), slice(column, None, self.columns))
            for row in range(self.rows)
            for column in range(self.columns)
        ]


ONE_PLANE = Period(1, 1)
FIELDS = Period(2, 1)
BAYER = Period(2, 2)
