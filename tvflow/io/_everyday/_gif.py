"""GIF, still and animated."""

import struct
from typing import IO

import numpy as np
from PIL import GifImagePlugin, Image

from tvflow.io._everyday._pillow import copy_pixels, to_image
from tvflow.io._limits import check_size
from tvflow.io._picture import Metadata, Picture, from_frames

_KEEP, _CLEAR = 1, 2  # What a viewer does with a frame before it draws the next.
_EXTENSION, _IMAGE, _TRAILER = b"!", b",", b";"
_APPLICATION, _LOOP = b"!\xff", b"NETSCAPE2.0"


def read(file: IO[bytes]) -> Picture:
    check_size(*struct.unpack("<6xHH", file.read(10)))
    file.seek(0)
    unread = _unread_parts(file.read())
    file.seek(0)
    image = GifImagePlugin.GifImageFile(file)
    check_size(*image.size, 4, image.n_frames)
    # The file counts repeats, and plays once if it has no count.
    repeats = image.info.get("loop")
    plays = 1 if repeats is None else repeats and repeats + 1
    metadata = Metadata(comment=image.info.get("comment", b""), plays=plays, unread=unread)
    frames = np.empty((image.n_frames, image.height, image.width, 4), np.uint8)
    durations = []
    for index, frame in enumerate(frames):
        image.seek(index)
        copy_pixels(image, "RGBA", frame)
        durations.append(image.info.get("duration", 0) / 1000)
    grey = all((frame[..., 1:3] == frame[..., :1]).all() for frame in frames)
    samples = ([0] if grey else [0, 1, 2]) + ([3] if frames[..., 3].min() < 255 else [])
    return from_frames(frames.take(samples, axis=-1), durations, metadata)


def _unread_parts(data: bytes) -> tuple[str, ...]:
    """Walk the blocks to the trailer. Pillow takes a file cut between two frames for a shorter animation."""

    def palette_bytes(flags: int) -> int:
        return 3 * 2 ** (flags % 8 + 1) if flags & 128 else 0

    names = []
    try:
        position = 13 + palette_bytes(data[10])
        while (introducer := data[position : position + 1]) != _TRAILER:
            if introducer not in (_EXTENSION, _IMAGE, b""):
                position += 1  # Stray bytes, which viewers skip too.
                continue
            if data.startswith(_APPLICATION, position) and not data.startswith(_LOOP, position + 3):
                names.append(f"the extension {data[position + 3 : position + 11].decode('latin-1')}")
            position += 2 if introducer == _EXTENSION else 11 + palette_bytes(data[position + 9])
            while length := data[position]:
                position += 1 + length
            position += 1
    except IndexError:
        raise EOFError("it ends too early") from None
    names += ["the data after the image"] if data[position + 1 :].strip(b"\0;") else []
    return tuple(dict.fromkeys(names))


def write(file: IO[bytes], picture: Picture) -> list[str]:
    """Frame by frame, because Pillow's `save` merges equal frames and changes colours that would fit."""
    frames, metadata = picture.pixels, picture.metadata
    has_alpha = frames.shape[-1] == 4 and frames[..., 3].min() < 255
    losses = []
    if has_alpha and ((frames[..., 3] > 0) & (frames[..., 3] < 255)).any():
        losses.append("GIF holds no partial transparency: each pixel became opaque or clear")
    delays = [min(round(100 * seconds), 65535) for seconds in picture.durations or ()]
    if not np.allclose(delays, np.multiply(100, picture.durations or ())):
        losses.append("GIF counts hundredths of a second: the frame timing was rounded")
    header: dict = {"comment": metadata.comment}
    if len(frames) > 1 and metadata.plays != 1:
        header["loop"] = min(max(metadata.plays - 1, 0), 65535)
    exact = True
    for index, (frame, delay) in enumerate(zip(frames, delays, strict=True)):
        if has_alpha:
            drawn = frame[..., 3] >= 128
        elif index > 0 and to_image(frame).getcolors(256) is None:
            # What shows through from the frame before needs no place in the palette.
            drawn = (frame != frames[index - 1]).any(axis=-1)
        else:
            drawn = np.ones(frame.shape[:2], bool)
        image, options, kept = _indexed(frame, drawn, reserve_clear=has_alpha or not drawn.all())
        exact &= kept
        if index == 0:
            image.info["version"] = b"89a"
            file.writelines(GifImagePlugin.getheader(image.copy(), info=header)[0])
        options |= {"duration": 10 * delay, "disposal": _CLEAR if has_alpha else _KEEP}
        file.writelines(GifImagePlugin.getdata(image, include_color_table=True, **options))
    file.write(_TRAILER)
    return losses if exact else [*losses, "GIF holds 256 colours a frame: the others became the nearest one"]


def _indexed(frame: np.ndarray, drawn: np.ndarray, *, reserve_clear: bool) -> tuple[Image.Image, dict, bool]:
    """The frame with a palette, the options that name its clear entry, and whether all colours were kept."""
    colours = frame[drawn, :3]
    room = 256 - reserve_clear
    row = Image.fromarray(colours[None])
    exact = row.getcolors(room) is not None
    if exact:
        codes, indices = np.unique(colours @ np.array([1, 2**8, 2**16], np.uint32), return_inverse=True)
        palette = codes.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    else:  # Without dithering, which would put noise back.
        reduced = row.quantize(room, dither=Image.Dither.NONE)
        palette, indices = bytes(reduced.getpalette() or ())[: 3 * room], np.asarray(reduced)[0]
    clear = len(palette) // 3
    plane = np.full(drawn.shape, clear % 256, np.uint8)
    plane[drawn] = indices
    image = Image.fromarray(plane)
    if reserve_clear:  # With a colour that it hides, so that a GIF's hidden values do not change.
        palette += frame[np.unravel_index(drawn.argmin(), drawn.shape)][:3].tobytes()
    image.putpalette(palette)
    return image, {"transparency": clear} if reserve_clear else {}, exact
