"""PNG and animated PNG. libpng codes the pixels, because Pillow cuts 16-bit colour to 8 bits."""

import itertools
import struct
from typing import IO

import imagecodecs
import numpy as np

from tvflow.io._depth import unstretched
from tvflow.io._everyday._png._animation import frame_control, read_frames
from tvflow.io._everyday._png._chunks import SAMPLES_OF_COLOUR_TYPE, SIGNATURE, encode_chunk, split_chunks
from tvflow.io._everyday._png._metadata import carried_over, metadata_chunks, read_metadata
from tvflow.io._limits import check_size
from tvflow.io._metadata._orientation import upright
from tvflow.io._picture import Picture, from_frames

_COLOUR_TYPE_OF_SAMPLES = {1: 0, 2: 4, 3: 2, 4: 6}


def read(file: IO[bytes]) -> Picture:
    width, height, depth, colour_type = struct.unpack(">16xIIBB", file.read(26))
    size = (width, height, SAMPLES_OF_COLOUR_TYPE[colour_type], 2 if depth == 16 else 1)
    check_size(*size)
    file.seek(0)
    data = file.read()
    chunks = list(split_chunks(data))
    kinds = [kind for kind, _ in chunks]
    if b"acTL" in kinds and b"fcTL" in kinds:
        check_size(*size, kinds.count(b"fcTL"))
        frames, durations = read_frames(chunks, width, height)
    else:
        frames, durations = imagecodecs.png_decode(data).reshape(1, height, width, -1), []
    return upright(from_frames(frames, durations, read_metadata(data, chunks, depth, colour_type)))


def write(file: IO[bytes], picture: Picture) -> list[str]:
    frames, metadata = picture.pixels, picture.metadata
    count, height, width, samples = frames.shape
    depth = metadata.maxval.bit_length() if metadata.maxval else 8 * frames.itemsize
    header = struct.pack(">IIBB3x", width, height, depth, _COLOUR_TYPE_OF_SAMPLES[samples])
    file.write(SIGNATURE + encode_chunk(b"IHDR", header))
    losses: list[str] = []
    carried = carried_over(metadata, (depth, samples), losses)
    file.writelines(encode_chunk(*chunk) for chunk in (*metadata_chunks(metadata), *carried.before))
    if count > 1:
        file.write(encode_chunk(b"acTL", struct.pack(">II", count, metadata.plays)))
    sequence = itertools.count()
    for index, (frame, seconds) in enumerate(zip(frames, picture.durations or (), strict=True)):
        if count > 1:
            file.write(frame_control(next(sequence), width, height, seconds))
        for kind, part in split_chunks(_encode(frame, depth)):
            if kind == b"IDAT" and index == 0:
                file.write(encode_chunk(kind, part))
            elif kind == b"IDAT":
                file.write(encode_chunk(b"fdAT", next(sequence).to_bytes(4) + part))
    file.writelines(encode_chunk(*chunk) for chunk in (*carried.after, (b"IEND", b"")))
    file.write(carried.trailer)
    return losses


def _encode(frame: np.ndarray, depth: int) -> bytes | bytearray:
    if depth < 8:  # Packed rows are filtered and deflated exactly like rows of 8-bit grey.
        bits = np.unpackbits(unstretched(frame, 2**depth - 1), axis=-1)[..., -depth:]
        frame = np.packbits(bits.reshape(len(frame), -1), axis=-1)
    # On photographs this is within a few per cent of the default's size, in a fifth of its time.
    return imagecodecs.png_encode(
        np.ascontiguousarray(frame),
        level=1,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.PAETH,
    )
