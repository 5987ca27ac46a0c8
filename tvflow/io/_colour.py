"""Changing the colour model to one that a format has."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from tvflow.io._formats import Format
from tvflow.io._picture import Picture

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def fit_colour(picture: Picture, format: Format, losses: list[str]) -> Picture:
    """Give frames of uint8 or uint16 a number of samples that the format allows."""
    pixels, metadata = picture.pixels, picture.metadata
    if metadata.cmyk:
        if "cmyk" in format.holds:
            return picture
        losses.append(f"{format.name} holds no CMYK: it was converted to RGB")
        pixels, metadata = _cmyk_to_rgb(pixels, metadata.icc), replace(metadata, cmyk=False, icc=b"")
    white = np.float32(max(metadata.maxval or np.iinfo(pixels.dtype).max, 255))
    if pixels.shape[-1] in (2, 4) and metadata.premultiplied:
        losses.append(f"{format.name} holds no premultiplied alpha: it was converted to plain alpha")
        alpha = pixels[..., -1:]
        colour = np.minimum(pixels[..., :-1] * (white / np.maximum(alpha, 1)), white)
        pixels = np.concatenate([np.rint(colour).astype(pixels.dtype), alpha], axis=-1)
    if pixels.shape[-1] in (2, 4) and 4 not in format.samples:
        pixels, alpha = pixels[..., :-1], pixels[..., -1:]
        if alpha.min() < white:
            losses.append(f"{format.name} holds no transparency: the picture was laid on white")
            pixels = np.rint(white + (pixels - white) * (alpha / white)).astype(pixels.dtype)
    if pixels.shape[-1] == 3 and 3 not in format.samples:
        if np.ptp(pixels, axis=-1).any():
            losses.append(f"{format.name} holds no colour: the picture was turned grey")
        pixels = np.rint(pixels @ _LUMA).astype(pixels.dtype)[..., None]
    if pixels.shape[-1] not in format.samples:
        pixels = pixels[..., [0, 0, 0, 1][: pixels.shape[-1] + 2]]
    if "icc" in format.holds and metadata.icc[16:20] == b"GRAY" and pixels.shape[-1] > 2:
        losses.append("the grey colour profile does not fit an RGB file and was left out")
        metadata = replace(metadata, icc=b"")
    return replace(picture, pixels=pixels, metadata=metadata)


def _cmyk_to_rgb(frames: np.ndarray, icc: bytes) -> np.ndarray:
    """To sRGB through the profile; without a usable one, as ideal inks."""
    import imagecodecs

    white = np.iinfo(frames.dtype).max
    if icc:
        rows = np.ascontiguousarray(frames).reshape(-1, *frames.shape[2:])
        with suppress(imagecodecs.CmsError):
            srgb = imagecodecs.cms_profile("srgb")
            rgb = imagecodecs.cms_transform(rows, icc, srgb, colorspace="cmyk", outcolorspace="rgb")
            return rgb.reshape(*frames.shape[:3], 3)
    light = (white - frames[..., 3:]) / np.float32(white)
    return np.rint((white - frames[..., :3]) * light).astype(frames.dtype)
