"""Video, judged by FFmpeg's own programs."""

import contextlib
import json
import re
import shlex
import shutil
import struct
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from tvflow import _videos
from tvflow.cli import main
from tvflow.io import Picture, read, write

pytestmark = pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs FFmpeg's programs")

PATTERN = "-f lavfi -i testsrc2=s=48x32:r=30000/1001:d=0.3 -f lavfi -i sine=d=0.3"
SUBTITLED = "-i words.srt -map 0 -map 1 -map 2 -metadata:s:a language=fra"
HDR = "-pix_fmt yuv420p10le -colorspace bt2020nc -color_primaries bt2020 -color_trc arib-std-b67"
CLIPS = {
    "a.mp4": f"{SUBTITLED} -c:s mov_text -movflags faststart",
    "a.mov": f"-s 64x32 -c:v libx265 -x265-params log-level=none {HDR} -timecode 01:00:00:00",
    "a.mkv": f"{SUBTITLED} -vf setpts=PTS+floor(N/4)*3 -vsync vfr",
    "a.webm": "",
    "a.avi": "-c:v mjpeg -c:a pcm_s16le",
}
FIELDS = "codec_name,codec_type,pix_fmt,color_space,color_transfer,color_primaries,start_time"


def ffmpeg(words, data=None):
    command = ["ffmpeg", "-v", "error", "-y", *shlex.split(words)]
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


def probe(name):
    """The streams, the frames' times, and every other packet with its time."""
    entries = (
        f"stream={FIELDS}:stream_tags=language:stream_side_data=rotation:packet=codec_type,pts,data_hash"
    )
    command = ["ffprobe", "-v", "error", "-show_data_hash", "md5", "-show_entries", entries, "-of", "json"]
    found = json.loads(subprocess.run([*command, name], capture_output=True, check=True).stdout)
    packets = [(each["codec_type"], each["pts"], each["data_hash"]) for each in found["packets"]]
    return found["streams"], sorted(
        each[:2] if each[0] == "video" else each for each in packets if each[0] != "data"
    )


def denoise(*words):
    return CliRunner().invoke(main, ["denoise", *map(str, words)], catch_exceptions=False)


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    (folder / "words.srt").write_text("1\n00:00:00,100 --> 00:00:00,200\nHello\n")
    for name, options in CLIPS.items():
        with contextlib.chdir(folder):
            ffmpeg(f"{PATTERN} {options} {name}")
    data = bytearray((folder / "a.mp4").read_bytes())  # Held upright, as a phone says it.
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, 0, 2**16, 0, -(2**16), 0)
    (folder / "a.mp4").write_bytes(data)
    return folder


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", CLIPS)
def test_streams_times_tags_and_sound_are_kept(clips, name):
    assert denoise(clips / name, name, "--strength", 0, "-q").stderr == ""
    assert probe(name) == probe(clips / name)


def test_a_video_too_narrow_for_x265_is_coded_otherwise():
    ffmpeg(f"{PATTERN} -c:v libx265 -x265-params log-level=none narrow.mp4")
    assert "h264 in place of hevc" in denoise("narrow.mp4", "out.mp4", "--strength", 0, "-q").stderr


def test_a_picture_is_upright_and_goes_back_with_its_sound(clips):
    picture = read((clips / "a.mp4").read_bytes())
    shown = np.frombuffer(ffmpeg(f"-i '{clips / 'a.mp4'}' -f rawvideo -pix_fmt rgb24 -"), np.uint8)
    assert (picture.pixels.shape, picture.suffix) == ((9, 48, 32, 3), ".mp4")
    assert np.median(abs(picture.pixels.ravel() - shown.astype(int))) <= 2
    assert write("out.mp4", replace(picture, pixels=255 - picture.pixels)) == []
    assert probe("out.mp4") == probe(clips / "a.mp4")
    assert np.median(abs(255 - read("out.mp4").pixels.astype(int) - picture.pixels)) <= 6
    assert "the sound" in write("out.gif", picture)[0]
    assert "no longer fit" in write("out.mp4", replace(picture, pixels=picture.pixels[:, :32]))[0]


def test_runs_of_frames_join_up_and_help_each_other(monkeypatch):
    monkeypatch.setattr(_videos, "_FRAMES_IN_A_RUN", (8, 8))
    clean = np.full((15, 72, 64), 128.0)  # The planes of 4:2:0, one below the other.
    clean[:, :48] = np.kron(np.random.default_rng(0).uniform(60, 190, (12, 16)), np.ones((4, 4)))
    clean[:, :8] = np.linspace(60, 200, 15)[:, None, None]  # Which tells the frames apart.
    noisy = np.random.default_rng(1).normal(clean, 12).round().astype(np.uint8)
    ffmpeg("-f rawvideo -s 64x48 -pix_fmt yuv420p -i - -c:v ffv1 in.mkv", noisy.tobytes())
    errors = []
    for flags in ([], ["--no-temporal"]):
        assert denoise("in.mkv", "out.mkv", "--sigma", 12, *flags).exit_code == 0
        error = np.frombuffer(ffmpeg("-i out.mkv -f rawvideo -"), np.uint8).reshape(clean.shape) - clean
        assert abs(error[:, :6].mean((1, 2))).max() < 5
        assert error[:, 48:].std() < 3
        errors.append(error[:, 8:48].std((1, 2)))
    assert (errors[0] < 0.9 * errors[1]).all()


def test_quality_sets_the_size_and_100_loses_nothing(clips, tmp_path):
    for quality in (20, 100):
        denoise(clips / "a.mp4", f"{quality}.mp4", "--strength", 0, "--quality", quality)
    assert (tmp_path / "20.mp4").stat().st_size < (tmp_path / "100.mp4").stat().st_size
    assert np.array_equal(read("100.mp4").pixels, read(clips / "a.mp4").pixels)


@pytest.mark.parametrize("suffix", [".mp4", ".webm"])
@pytest.mark.parametrize("width", [32, 31])
def test_any_frames_become_a_video(suffix, width):
    frames = np.broadcast_to(
        np.array([[200, 60, 30], [20, 90, 180]], np.uint8)[:, None, None], (2, 24, width, 3)
    )
    assert write(f"new{suffix}", Picture(frames, "TYXS", durations=[0.25, 0.25])) == []
    shown = np.frombuffer(ffmpeg(f"-i new{suffix} -f rawvideo -pix_fmt rgb24 -"), np.uint8)
    np.testing.assert_allclose(shown.reshape(frames.shape), frames, atol=4)


@pytest.mark.parametrize("name", CLIPS)
def test_a_video_that_is_cut_off_is_refused_and_nothing_is_written(clips, tmp_path, name):
    data = (clips / name).read_bytes()
    for length in (100, len(data) // 2, len(data) - 5):
        (tmp_path / name).write_bytes(data[:length])
        with pytest.raises(ValueError, match="cut off"):
            read(name)
        assert "cut off" in denoise(name, "out.mkv").stderr
        assert [each.name for each in tmp_path.iterdir()] == [name]


def test_a_failure_midway_leaves_the_old_output(clips, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    (tmp_path / "out.mp4").write_text("old")
    monkeypatch.setattr(_videos, "Run", interrupt)
    assert denoise(clips / "a.mp4", "out.mp4").exit_code == 1
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_sound_is_never_dropped_to_fit_a_container(clips, tmp_path):
    assert "cannot hold its aac sound" in denoise(clips / "a.mp4", "out.webm").stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["ffconcat version 1.0\nfile a.mp4\n", "#EXTM3U\n#EXTINF:1,\na.mp4\n"])
def test_a_playlist_is_not_followed(clips, tmp_path, text):
    (tmp_path / "a.mp4").write_bytes((clips / "a.mp4").read_bytes())
    (tmp_path / "list.mp4").write_text(text)
    assert "does not start as video files do" in denoise("list.mp4", "out.mp4").stderr


def test_a_name_is_not_a_protocol(clips, tmp_path):
    (tmp_path / "concat:a.mp4").write_bytes((clips / "a.mp4").read_bytes())
    assert denoise("concat:a.mp4", "pipe:1.mp4", "--strength", 0).exit_code == 0
    assert len(read("pipe:1.mp4").pixels) == 9


def test_the_size_limit_holds(clips, monkeypatch):
    monkeypatch.setattr("tvflow.io._limits.MAX_PIXELS", 1000)
    assert "past the limit" in denoise(clips / "a.mp4", "out.mp4").stderr


def test_without_the_extra_a_batch_passes_videos_over(clips, tmp_path, monkeypatch):
    (tmp_path / "a.mp4").write_bytes((clips / "a.mp4").read_bytes())
    write("a.png", Picture(np.zeros((8, 8), np.uint8)))
    monkeypatch.setitem(sys.modules, "av", None)
    result = denoise(".", "out/")
    assert (result.exit_code, "1 video (add the extra" in result.stderr) == (0, True)
    assert "pip install 'tvflow[video]'" in denoise("a.mp4", "b.mp4").stderr


@pytest.mark.parametrize("track", [0, 1], ids=["video", "sound"])
def test_a_movie_that_refers_to_another_file_is_not_followed(tmp_path, track):
    ffmpeg(f"{PATTERN} other.mov")
    data = bytearray((tmp_path / "other.mov").read_bytes())
    path = b"/any/other.mov"  # One level up from the movie, and one down.
    alias = bytes(130) + struct.pack(">2h16x2h", 1, 1, 2, len(path)) + path + struct.pack(">2h", -1, 0)
    start = [each.start() for each in re.finditer(b"dref", data)][track] + 12
    data[start : start + 12] = struct.pack(">I4s4x", 12 + len(alias), b"alis") + alias
    for box in (b"moov", b"trak", b"mdia", b"minf", b"dinf", b"dref"):
        place = data.rindex(box, 0, start) - 4
        struct.pack_into(">I", data, place, int.from_bytes(data[place : place + 4]) + len(alias))
    (tmp_path / "link.mov").write_bytes(data)
    assert ffmpeg(f"-enable_drefs 1 -i '{tmp_path / 'link.mov'}' -map 0:{track} -c copy -f data -")
    assert "another file" in denoise(tmp_path / "link.mov", "out.mov", "--strength", 0).stderr


@pytest.mark.parametrize("coding", ["qtrle -pix_fmt argb a.mov", "rawvideo -pix_fmt pal8 a.avi"])
def test_a_lossless_video_stays_so_whatever_its_pixels(coding):
    ffmpeg(f"{PATTERN} -an -c:v {coding}")
    picture = read(name := coding.split()[-1])
    assert picture.pixels.tobytes() == ffmpeg(f"-i {name} -f rawvideo -pix_fmt rgb24 -")
    write(f"new_{name}", picture)
    assert np.array_equal(read(f"new_{name}").pixels, picture.pixels)
    assert "in place of" in denoise(name, "out.mp4", "--strength", 0).stderr
