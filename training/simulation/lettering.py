"""Text, set by FreeType in real fonts. The fonts come with matplotlib and Pillow."""

import functools
import string
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from training.simulation.dice import Dice

_FOLDER = Path(matplotlib.get_data_path(), "fonts", "ttf")
_PILLOWS = "Pillow"
TRAINING_FONTS = (
    *(f"DejaVu{face}" for face in ("Sans", "Sans-Bold", "Sans-Oblique", "Serif", "Serif-Italic")),
    *(f"DejaVu{face}" for face in ("Serif-Bold", "SansMono", "SansMono-Bold")),
    *(f"cm{face}10" for face in ("r", "b", "ss", "ti", "tt")),
)
HELD_OUT_FONTS = ("STIXGeneral", "STIXGeneralBol", "STIXGeneralItalic", _PILLOWS)

_COMMON_LETTERS = "eeeeetttaaaooiinnssrrhhldcumfpgwybvk"
_ALPHABETS = [_COMMON_LETTERS, string.digits + ".", string.ascii_uppercase, string.printable[:94]]


def font_file(name: str) -> Path:
    """For matplotlib, which cannot take Pillow's."""
    return _FOLDER / f"{HELD_OUT_FONTS[0] if name == _PILLOWS else name}.ttf"


def ink(dice: Dice, size: int, fonts: Sequence[str]) -> np.ndarray:
    """Lines of text from 7 pixels up, as 0 for paper to 255. At a screen's subpixels it has three colours."""
    height = round(dice.scale(7, 16) if dice(0.75) else dice.scale(14, 44))
    alphabet, pitch = dice.pick(_ALPHABETS, [6, 1.5, 1, 1.5]), height * dice.scale(0.95, 1.7)
    form = dice.pick(["smooth", "hard", "subpixel", "reduced"], [5, 2.5, 1.2, 1.5])
    zoom = 3 if form in ("subpixel", "reduced") else 1
    page = Image.new("L", (zoom * size,) * 2)
    draw, font = ImageDraw.Draw(page), _font(dice.pick(fonts), zoom * height)
    draw.fontmode = "1" if form == "hard" else "L"
    ragged, left = dice(0.3), dice.below(size // 4) * dice(0.3)
    for top in np.arange(-dice.below(height), size, pitch):
        count = round(2.4 * size / height * (dice.between(0, 1) if ragged else 1))
        line = "".join(" " if dice(0.17) else dice.pick(alphabet) for _ in range(count))
        draw.text((zoom * left, zoom * round(top)), line, 255, font)
    if dice(0.2):
        for top in np.arange(0, size, pitch * (1 + dice.below(2))):
            draw.line([0, zoom * top, zoom * size, zoom * top], dice.pick([60, 255]), zoom)
        for left in range(0, size, 30 + dice.below(60)):
            draw.line([zoom * left, 0, zoom * left, zoom * size], 120, zoom)
    if form == "subpixel":
        return np.asarray(page.resize((3 * size, size), Image.Resampling.BOX)).reshape(size, size, 3)
    return np.repeat(np.asarray(page.reduce(zoom))[..., None], 3, -1)


@functools.lru_cache(maxsize=64)
def _font(name: str, height: int) -> ImageFont.ImageFont | ImageFont.FreeTypeFont:
    if name == _PILLOWS:
        return ImageFont.load_default(height)
    return ImageFont.truetype(font_file(name), height, layout_engine=ImageFont.Layout.BASIC)
