"""Units of length."""

_MICROMETRES_PER_UNIT = {
    **dict.fromkeys(["µm", "μm", "um", "micron", "microns"], 1.0),
    **{"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "in": 25_400.0, "inch": 25_400.0},
}


def converted(sizes: dict[str, float], unit: str | None, new_unit: str) -> dict[str, float]:
    """The sizes in another unit. Empty if either unit is unknown."""
    if unit not in _MICROMETRES_PER_UNIT or new_unit not in _MICROMETRES_PER_UNIT:
        return {}
    scale = _MICROMETRES_PER_UNIT
    return {axis: size * scale[unit] / scale[new_unit] for axis, size in sizes.items()}
