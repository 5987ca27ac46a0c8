"""Encoding new frames, at the times and beside the other streams of the video that they came from."""

import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import IO, Any

from tvflow.io._limits import UnsupportedError
from tvflow.io._video._encoders import Encoder, choose
from tvflow.io._video._planes import COLOUR_TAGS, Layout, Planes
from tvflow.io._video._source import TEXT_AS_IT_IS, Source

#: Gives a frame for each that it takes, in their order. It may read ahead.
Change = Callable[[Iterator[Planes]], Iterable[Planes]]
Timed = tuple[Planes, int, int]  # With its time and its duration, in ticks of the time base.

# They describe the old encoding, or the old container.
_OUTDATED = ("major_brand", "minor_version", "compatible_brands", "encoder", "duration", "bps", "number_of_")
_SIDE_DATA = {
    **dict.fromkeys(["MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"], "the HDR light levels"),
    **dict.fromkeys(["DOVI_METADATA", "DOVI_RPU_BUFFER"], "the Dolby Vision metadata"),
    "DYNAMIC_HDR_PLUS": "the HDR10+ metadata",
    "SPHERICAL": "the mark of a 360° video",
    "STEREO3D": "the mark of a stereo video",
    "A53_CC": "the closed captions within the video",
    "ICC_PROFILE": "the colour profile",
}


def rewrite(
    source: Source, file: IO[bytes], container: str, change: Change, quality: int | None
) -> list[str]:
    """Write the video again with changed frames, in one pass. The result says what was lost."""
    layout, own, times = Layout.of(source.first), source.stream, deque[tuple[int, int]]()
    kinds = {kind.name for kind in source.first.side_data}
    losses = [f"{name} could not be carried over" for kind, name in _SIDE_DATA.items() if kind in kinds]
    if source.first.interlaced_frame:
        losses.append("the interlaced frames were denoised and coded whole; deinterlace the video first")
    with _output(file, container, source) as output:
        copies, heard = {}, set()
        for stream in source.container.streams:
            if stream.index == own.index:
                video = _add_video(output, layout, source.rate, own.time_base, own, quality, losses)
            elif _is_to_be_copied(stream, container, source, losses):
                copies[stream.index] = _add_copy(output, stream)
        video.set_display_matrix(source.display_matrix)
        if source.container.chapters() and container == "avi":
            losses.append("not kept in avi: the chapters")
        if source.orientation != 1 and container == "avi":
            losses.append("AVI holds no rotation: the video will be shown as it is stored")

        def copy(packet: Any) -> None:
            heard.add(packet.stream.index)
            if packet.stream.index in copies:
                packet.stream = copies[packet.stream.index]
                output.mux(packet)

        def old_frames() -> Iterator[Planes]:
            for frame in source.frames(copy):
                times.append((frame.pts, frame.duration))
                yield layout.planes(frame)

        _encode(output, video, layout, ((planes, *times.popleft()) for planes in change(old_frames())))
        if any(each.frames and each.index not in heard for each in source.container.streams.audio):
            raise UnsupportedError("its sound is kept in another file; save it as one file")
    return list(dict.fromkeys(losses))


def write_new(
    file: IO[bytes],
    container: str,
    layout: Layout,
    frames: Iterable[Timed],
    rate: Fraction,
    quality: int | None,
) -> list[str]:
    """The frames' times are in milliseconds."""
    losses: list[str] = []
    with _output(file, container) as output:
        _encode(
            output, _add_video(output, layout, rate, Fraction(1, 1000), None, quality, losses), layout, frames
        )
    return losses


@contextmanager
def _output(file: IO[bytes], container: str, source: Source | None = None) -> Iterator[Any]:
    import av

    tags = _current(source.container.metadata) if source else {}
    # Or the first sound, which starts before 0, would shift everything.
    options = {"avoid_negative_ts": "disabled"}
    if container in ("mp4", "mov") and source:
        scale = source.stream.time_base.denominator
        options |= {"video_track_timescale": str(scale), "movie_timescale": str(max(scale, 1000))}
        options |= {"movflags": "use_metadata_tags"} if any("." in key for key in tags) else {}  # A phone's.
    output = av.open(file, "w", container, container_options=options, **TEXT_AS_IT_IS)
    try:
        output.metadata.update(tags)
        if source and container != "avi":
            output.set_chapters(source.container.chapters())
        yield output
        output.close()
    except av.FFmpegError as error:
        raise ValueError(f"FFmpeg cannot write this video ({error.strerror}); try .mkv") from error
    finally:
        with suppress(Exception):  # The first failure is the one to tell.
            output.close()


def _current(tags: dict[str, str]) -> dict[str, str]:
    return {
        key: text for key, text in tags.items() if not key.lower().startswith((*_OUTDATED, "_statistics"))
    }


def _add_video(
    output: Any,
    layout: Layout,
    rate: Fraction,
    tick: Fraction,
    own: Any,
    quality: int | None,
    losses: list[str],
) -> Any:
    import av

    def works(encoder: Encoder) -> bool:
        with (
            suppress(ValueError, av.FFmpegError),
            av.open(io.BytesIO(), "w", output.format.name, **TEXT_AS_IT_IS) as trial,
        ):
            _add_encoder(trial, encoder, layout, rate, tick, own)
            trial.start_encoding()
            return True
        return False

    encoder = choose(layout, own, output.format.name, works, quality, losses)
    return _add_encoder(output, encoder, layout, rate, tick, own)


def _add_encoder(
    output: Any, encoder: Encoder, layout: Layout, rate: Fraction, tick: Fraction, own: Any
) -> Any:
    container = output.format.name
    video = output.add_stream(
        encoder.name, rate, dict(encoder.options), width=layout.width, height=layout.height
    )
    codec = video.codec_context
    codec.pix_fmt, codec.time_base = encoder.format, tick
    # AVI has a frame for every tick.
    video.time_base = (
        1 / rate if container == "avi" and (not own or own.container.format.name != "avi") else tick
    )
    for key in COLOUR_TAGS:
        setattr(codec, key, getattr(layout, key))
    if layout.is_rgb and not codec.format.is_rgb:
        codec.color_range, codec.colorspace = (
            layout.color_range or 1,
            6,
        )  # BT.601, as `Layout.converted` then applies it.
    if encoder.codec == "hevc" and container in ("mp4", "mov"):
        codec.codec_tag = "hvc1"  # Apple's players take no other.
    if own:
        if own.sample_aspect_ratio:
            codec.sample_aspect_ratio = own.sample_aspect_ratio
        video.metadata.update(_current(own.metadata))
        video.disposition = own.disposition
    return video


def _is_to_be_copied(stream: Any, container: str, source: Source, losses: list[str]) -> bool:
    import av
    from av.stream import Disposition

    name = stream.codec_context.codec.canonical_name if stream.codec_context else stream.name or "unknown"
    if stream.type == "data":  # The muxer makes the tracks of the time code and the chapters itself.
        is_chapters = name == "bin_data" and 0 <= stream.frames - len(source.container.chapters()) < 2
        if "timecode" in stream.metadata or (is_chapters and source.container.chapters()):
            return False
    try:
        if container == "avi" and stream.type not in ("audio", "video"):
            raise ValueError("its muxer takes anything, and makes nonsense of it")
        with av.open(io.BytesIO(), "w", container, **TEXT_AS_IT_IS) as trial:
            _add_copy(trial, stream)
            trial.start_encoding()
    except (ValueError, av.FFmpegError):
        if stream.type == "audio":
            raise UnsupportedError(
                f"{container} cannot hold its {name} sound unchanged; use .mkv, or the input's own extension"
            ) from None
        losses.append(f"not kept in {container}: stream {stream.index} ({stream.type}, {name})")
        return False
    if stream.type == "video" and not stream.disposition & Disposition.attached_pic:
        losses.append(f"stream {stream.index}, a further video, was copied and not denoised")
    return True


def _add_copy(output: Any, stream: Any) -> Any:
    copy = output.add_stream_from_template(stream, opaque=True)
    copy.metadata.update(_current(stream.metadata))
    copy.disposition = stream.disposition
    return copy


def _encode(output: Any, video: Any, layout: Layout, frames: Iterable[Timed]) -> None:
    codec, durations = video.codec_context, dict[int, int]()
    output.start_encoding()

    def send(frame: Any) -> None:
        for packet in video.encode(frame):
            packet.duration = durations.pop(packet.pts, packet.duration)
            output.mux(packet)

    for planes, time, duration in frames:
        frame = layout.frame(planes)
        if codec.pix_fmt != layout.format:
            frame = layout.converted(frame, codec.pix_fmt)
        frame.pts, frame.time_base, durations[time] = time, codec.time_base, duration
        send(frame)
    send(None)
