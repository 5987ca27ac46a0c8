"""Leica LIF, through liffile."""

import itertools
from typing import IO, Any

from tvflow.io._arrays import arranged
from tvflow.io._picture import Acquisition, Channel, Picture
from tvflow.io._scientific._microscopes import as_one_picture, check_sizes, mean_step, series_of

_SWEEPS = {"λ": "emission", "Λ": "excitation"}
_COLOURS = {
    **{"Red": (255, 0, 0), "Green": (0, 255, 0), "Blue": (0, 0, 255), "Gray": (255, 255, 255)},
    **{"Cyan": (0, 255, 255), "Magenta": (255, 0, 255), "Yellow": (255, 255, 0)},
}


def read(file: IO[bytes]) -> Picture:
    import liffile

    with liffile.LifFile(file) as lif:
        images = [image for image in lif.images if not image.is_flim]
        unread = [f"the photon times of {image.name!r}" for image in lif.images if image.is_flim]
        check_sizes((image.sizes, image.nbytes) for image in images)
        return as_one_picture([each for image in images for each in _series(image)], lif.xml_header(), unread)


def _series(image: Any) -> list[Picture]:
    """A sweep of wavelengths becomes channels, as OME has it."""
    axes, pixels, positions = "".join(image.dims), image.asarray(), image.coords
    tables = image.xml_element.iterfind("Data/Image/ImageDescription/Channels/ChannelDescription")
    channels = [Channel("", _COLOURS.get(table.get("LUTName"))) for table in tables]
    if "C" in positions and positions["C"].dtype.kind == "U":
        channels = [
            each._replace(name=str(name)) for each, name in zip(channels, positions["C"], strict=False)
        ]
    if sweeps := [letter for letter in axes if letter in _SWEEPS]:
        rest = "".join(letter for letter in axes if letter not in ("C", *sweeps))
        pixels = arranged(pixels, axes, ["C", *sweeps, *rest])
        pixels, axes = pixels.reshape(-1, *pixels.shape[1 + len(sweeps) :]), "C" + rest
        bands = [[f"{_SWEEPS[each]} {1e9 * metres:.4g} nm" for metres in positions[each]] for each in sweeps]
        channels = [
            channel._replace(name=", ".join(filter(None, [channel.name, *band])))
            for channel in channels
            for band in itertools.product(*bands)
        ]
    sizes = {letter: 1e6 * mean_step(positions[letter]) for letter in "XYZ" if letter in positions}
    acquisition = Acquisition(image.name, mean_step(positions.get("T", ())) or None)
    return series_of(pixels, axes, sizes, channels, acquisition)
