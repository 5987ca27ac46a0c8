"""What programs draw, pixel for pixel: pages, plots, codes, pixel art, maps, labels and halftones."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from PIL import Image

from training.simulation import drawing, lettering
from training.simulation.dice import Dice, as_grey, resize

FORMS = {"text": 7, "plot": 2.5, "code": 2, "pixel art": 2, "map": 1.5, "labels": 2, "halftone": 1.5}
FORMS |= {"screen": 1.5, "diagram": 2}
_BANK_SIDE = 256


class Graphics:
    """Text and plots are slow to draw, so there is a bank of each. `photograph(dice, size)` gives a photo."""

    def __init__(
        self, dice: Dice, variety: int, fonts: Sequence[str], photograph: Callable[[Dice, int], np.ndarray]
    ) -> None:
        self._photograph = photograph
        self._inks = [lettering.ink(dice, _BANK_SIDE, fonts) for _ in range(3 * variety)]
        self._plots = [_plot(dice, fonts) for _ in range(variety)]

    def draw(self, dice: Dice, size: int, form: str | None = None) -> np.ndarray:
        """In colour, from 0 to 1."""
        form = form or dice.pick(list(FORMS), list(FORMS.values()))
        forms: dict[str, Callable[[Dice, int], np.ndarray]] = {
            "text": lambda dice, size: _printed(dice, self.ink(dice, size)),
            "plot": lambda dice, size: _part(dice, dice.pick(self._plots), size),
            "code": lambda dice, size: _printed(dice, _code(dice, size)),
            "pixel art": self._pixel_art,
            "map": self._map,
            "labels": _labels,
            "halftone": self._halftone,
            "screen": self._screen,
            "diagram": lambda dice, size: drawing.diagram(dice, size, 3).clip(0, 1),
        }
        return np.ascontiguousarray(forms[form](dice, size), np.float32)

    def ink(self, dice: Dice, size: int) -> np.ndarray:
        return _part(dice, dice.pick(self._inks), size)

    def captions(self, dice: Dice, size: int) -> np.ndarray:
        """The ink of a few short pieces of text."""
        shown = np.zeros((size, size, 1), np.float32)
        for _ in range(1 + dice.below(6)):
            top, left = dice.below(size - 10), dice.below(size - 20)
            shown[top : top + round(dice.scale(10, 50)), left : left + round(dice.scale(20, 150))] = 1
        return self.ink(dice, size) * shown

    def _pixel_art(self, dice: Dice, size: int) -> np.ndarray:
        side = dice.pick([1, 2, 3, 4, 5, 6, 8, 12], [0.5, 2, 3, 3, 1, 1, 1, 0.5])
        cells, palette = size // side + 2, dice.uniform(0, 1, round(dice.scale(2, 40)), 3)
        source = dice.pick(["photo", "tiles", "random"], [2, 2, 2 * (side > 2)])
        if source == "random":
            indexed = palette[dice.random.integers(len(palette), size=(cells, cells))]
            small = dice.uniform(0, 1, cells, cells, 3) if dice(0.5) else indexed
        elif source == "tiles":
            tile = dice.pick([4, 8, 16])
            tiles = dice.random.integers(len(palette), size=(1 + dice.below(6), tile, tile))
            tiles *= dice.random.random(tiles.shape) < dice.between(0.15, 0.8)
            layout = tiles[dice.random.integers(len(tiles), size=(cells // tile + 1,) * 2)]
            small = palette[layout.swapaxes(1, 2).reshape(len(layout) * tile, -1)]
        else:
            steps = 2 + dice.below(7)
            small = np.rint(resize(self._photograph(dice, size), cells).clip(0, 1) * steps) / steps
        return _enlarged(dice, small, side, size)

    def _map(self, dice: Dice, size: int) -> np.ndarray:
        height = dice.field(size, dice.scale(10, 50)) + dice.scale(0.02, 0.3) * dice.field(size, 4)
        bands = np.floor(height[..., 0] * dice.scale(0.7, 8)).astype(int)
        picture = (255 * dice.uniform(dice.between(0.3, 0.85), 1, 64, 3)[bands % 64]).astype(np.uint8)
        if dice(0.5):
            picture[1:, 1:][(bands[1:, 1:] != bands[:-1, 1:]) | (bands[1:, 1:] != bands[1:, :-1])] = 90
        edges, heading = dice.pick([cv2.LINE_AA, cv2.LINE_AA, cv2.LINE_8]), dice.between(0, np.pi)
        for _ in range(round(dice.scale(5, 250))):
            angles = heading + dice.below(4) * np.pi / 2 + np.cumsum(dice.normal(6)) * dice.scale(0.01, 0.5)
            steps = np.column_stack([np.cos(angles), np.sin(angles)]) * dice.scale(4, 25)
            path = (dice.uniform(0, size, 2) + steps.cumsum(0)).astype(np.int32)
            colour = dice.pick([(255, 255, 255), (120, 120, 120), (250, 190, 90), (70, 120, 220)])
            cv2.polylines(picture, [path], False, colour, dice.pick([1, 1, 2, 3]), edges)
        return picture / np.float32(255) * (1 - 0.8 * self.captions(dice, size))

    def _halftone(self, dice: Dice, size: int) -> np.ndarray:
        """Dithered by an ordered matrix, by diffusing the error, or in a printer's dots."""
        photo = self._photograph(dice, size).clip(0, 1)
        photo = np.repeat(as_grey(photo), 3, -1) if dice(0.6) else photo
        form = dice.pick(["ordered", "diffused", "dots"])
        if form == "diffused":
            planes = (Image.fromarray(np.uint8(255 * photo[..., c])).convert("1") for c in range(3))
            return np.stack([np.asarray(plane) for plane in planes], -1)
        down, across = np.indices((size, size))[..., None]
        if form == "ordered":
            first = np.array([[0, 2], [3, 1]])
            return photo > (4 * first[down % 2, across % 2] + first[down // 2 % 2, across // 2 % 2]) / 16
        angle, pace = dice.pick([np.pi / 4, dice.between(0, 2)]), 2 * np.pi / dice.scale(3, 10)
        along = pace * (down * np.cos(angle) + across * np.sin(angle))
        athwart = pace * (across * np.cos(angle) - down * np.sin(angle))
        over = photo - (2 + np.cos(along) + np.cos(athwart)) / 4
        return np.clip(0.5 + over * dice.pick([4, 1e4]), 0, 1)

    def _screen(self, dice: Dice, size: int) -> np.ndarray:
        """Panels of all the other forms, and of photographs."""
        picture = self.draw(dice, size, "text")
        for _ in range(1 + dice.below(4)):
            top, left = dice.below(size), dice.below(size)
            part = np.s_[
                max(top - dice.below(size), 0) : top + 20, max(left - dice.below(size), 0) : left + 20
            ]
            form = dice.pick(["text", "text", "plot", "code", "diagram", "photo"])
            other = (
                self._photograph(dice, size).clip(0, 1) if form == "photo" else self.draw(dice, size, form)
            )
            picture[part] = other[part]
        return picture


def _printed(dice: Dice, ink: np.ndarray) -> np.ndarray:
    paper, pen = dice.uniform(0.7, 1, 3), dice.uniform(0, 0.5, 3)
    if dice(0.55):
        paper[:], pen[:] = dice.pick([1, 1, paper[0]]), dice.pick([0, 0, pen[0]])
    if dice(0.25):
        paper, pen = pen, paper
    if dice(0.1):
        paper = paper * np.linspace(dice.between(0.6, 1), 1, len(ink), dtype=np.float32)[:, None, None]
    if dice(0.15):
        pen = _enlarged(dice, dice.uniform(0, 1, len(ink) // 14 + 2, len(ink) // 14 + 2, 3), 14, len(ink))
    return paper + (pen - paper) * ink


def _code(dice: Dice, size: int) -> np.ndarray:
    """Bars, or a square of modules, which may have been scaled by a fraction."""
    side = dice.pick([1, 2, 3, 4, 6, 9], [1, 3, 3, 2, 1, 1])
    modules = dice.uniform(0, 1, size // side + 2, size // side + 2, 1) < dice.pick([0.5, 0.5, 0.35])
    if dice(0.25):
        modules = modules[np.arange(len(modules)) // (5 + dice.below(60))]
    ink = _enlarged(dice, modules.astype(np.float32), side, size)
    if dice(0.3):
        border = 1 + dice.below(size // 4)
        ink[:border] = ink[-border:] = ink[:, :border] = ink[:, -border:] = 0
    if side > 1 and dice(0.2):
        part = round(size / dice.between(1.05, 1.6))
        ink = resize(ink[:part, :part], size, dice.pick([cv2.INTER_NEAREST, cv2.INTER_LINEAR]))
    return ink


def _labels(dice: Dice, size: int) -> np.ndarray:
    """A segmentation: regions of 3 pixels across and more, numbered in order or coloured at random."""
    seeds = dice.random.random((size, size)) > dice.scale(3, 25) ** -2
    seeds[size // 2, size // 2] = False
    distances, labels = cv2.distanceTransformWithLabels(
        seeds.astype(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    count = labels.max() + 1
    if dice(0.4):
        labels[distances > np.quantile(distances, dice.between(0.2, 0.8))] = 0
    elif dice(0.3):
        labels[1:, 1:][(labels[1:, 1:] != labels[:-1, 1:]) | (labels[1:, 1:] != labels[1:, :-1])] = 0
    colours = dice.uniform(0, 1, count, 3)
    if dice(0.3):
        colours = colours[dice.random.integers(min(2 + dice.below(12), count), size=count)]
    elif dice(0.25):
        colours[:] = np.arange(count)[:, None] / count
    colours[0] = 0
    return colours[labels.astype(int)]


def _plot(dice: Dice, fonts: Sequence[str]) -> np.ndarray:
    dpi, random = dice.scale(50, 110), dice.random
    figure = Figure((1.5 * _BANK_SIDE / dpi,) * 2, dpi)
    font = FontProperties(fname=lettering.font_file(dice.pick(fonts)), size=dice.between(7, 11))
    axes, count = figure.add_axes((0.14, 0.12, 0.84, 0.8)), round(dice.scale(30, 3000))
    form = dice.pick(["lines", "scatter", "bars", "cells", "contours", "hatches"], [3, 3, 1, 1.5, 1, 1])
    if form == "lines":
        walks = random.normal(size=(count, 1 + dice.below(8)))
        axes.plot(walks.cumsum(0) + dice.scale(0.1, 10) * walks, linewidth=dice.scale(0.4, 1.8))
    elif form == "scatter":
        colours = random.random(4 * count) if dice(0.4) else None
        x, y = random.normal(size=(2, 4 * count)).clip(-2.5, 2.5)
        axes.scatter(x, y, dice.scale(1, 25), colours, alpha=dice.pick([1, 0.5]), linewidths=0)
    elif form == "bars":
        axes.bar(np.arange(bars := 10 + dice.below(80)), random.random(bars))
    elif form == "cells":
        cells = random.random((round(dice.scale(8, 70)),) * 2)
        axes.imshow(cells, dice.pick(["viridis", "gray", "RdBu"]), interpolation="nearest", aspect="auto")
    elif form == "contours":
        axes.contour(dice.field(80, dice.scale(3, 12))[..., 0], 6 + dice.below(20), linewidths=0.8)
    else:
        hatches = [dice.pick("/x.+o|") * (2 + dice.below(4)) for _ in range(4)]
        axes.bar(range(4), 1 + random.random(4), 0.95, color="white", edgecolor="black", hatch=hatches)
    axes.grid(dice(0.5))
    for label in (*axes.get_xticklabels(), *axes.get_yticklabels()):
        label.set_fontproperties(font)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda x, _: f"{x:g}")  # The usual minus sign is not in every font.
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def _part(dice: Dice, picture: np.ndarray, size: int) -> np.ndarray:
    """Of a bank's 8-bit picture, which is repeated if it is too small."""
    rows, columns = (
        (dice.below(max(length - size, 0) + 1) + np.arange(size)) % length for length in picture.shape[:2]
    )
    return picture[rows][:, columns] / np.float32(255)


def _enlarged(dice: Dice, cells: np.ndarray, side: int, size: int) -> np.ndarray:
    rows, columns = ((dice.below(side) + np.arange(size)) // side for _ in range(2))
    return cells[rows][:, columns]
