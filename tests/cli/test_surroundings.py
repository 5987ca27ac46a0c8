"""The command among pipes, signals and odd drives."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's pipes and signals")


def test_a_named_pipe_in_a_folder_is_passed_over(run, noisy):
    os.mkfifo("pipe.png")
    result = run("denoise", ".", "out/", "--strength", 0)
    assert (result.exit_code, "1 special file" in result.stderr) == (0, True)


def test_a_closed_terminal_leaves_no_partial_file(run, noisy, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGHUP))
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        assert run("denoise", "noisy.png", "out.png", "--strength", 0).exit_code == 1
        assert [each.name for each in Path().iterdir()] == ["noisy.png"]
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # As under nohup.
        assert run("denoise", "noisy.png", "out.png", "--strength", 0).exit_code == 0
    finally:
        signal.signal(signal.SIGHUP, before)


def test_a_closed_stderr_does_not_stop_the_work(run, noisy):
    command = [sys.executable, "-m", "tvflow", "denoise", "noisy.png", "out.png", "--strength", "0"]
    subprocess.run(command, preexec_fn=lambda: os.close(2), check=True)
    assert Path("out.png").exists()


def test_a_drive_without_inode_numbers_still_tells_files_apart(run, noisy, monkeypatch):
    real = Path.stat

    def stat(path, **options):
        mode, _, *rest = status = real(path, **options)
        return os.stat_result((mode, 0, *rest), {"st_mtime_ns": status.st_mtime_ns})

    Path("out.png").touch()
    monkeypatch.setattr(Path, "stat", stat)
    assert run("denoise", "noisy.png", "out.png", "--strength", 0).exit_code == 0
    assert "would replace the input" in run("denoise", "noisy.png", "./noisy.png").stderr


def test_a_store_with_a_renamed_chunk_is_kept_as_an_original(run):
    import zarr

    zarr.create_array("in.zarr", data=np.ones((8, 8), "u1"), chunks=(4, 4))
    run("denoise", "in.zarr", "out.zarr", "--strength", 0)
    Path("out.zarr/c/1/1").rename("out.zarr/c/1/1.kept")
    run("denoise", "in.zarr", "out.zarr", "--strength", 0)
    assert Path("out.zarr.bak/c/1/1.kept").exists()


def test_an_encoder_that_fails_gives_one_line(run, noisy, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("out of\nmemory")

    monkeypatch.setattr("imagecodecs.avif_encode", fail)
    (line,) = run("denoise", "noisy.png", "out.avif", "--strength", 0).stderr.splitlines()
    assert line.startswith("Error: the AVIF encoder failed (out of memory)")


def test_chunks_that_are_in_flight_at_ctrl_c_leave_no_partial_store(run, monkeypatch):
    import zarr
    from zarr.storage import LocalStore

    zarr.create_array("in.zarr", data=np.ones((8, 8), "u1"))
    real, written = LocalStore.set, threading.Event()

    async def slowly(*arguments):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
        await asyncio.sleep(0.1)
        await real(*arguments)
        written.set()

    monkeypatch.setattr(LocalStore, "set", slowly)
    assert run("denoise", "in.zarr", "out.zarr", "--strength", 0).exit_code == 1
    assert written.wait(30)
    assert [each.name for each in Path().iterdir()] == ["in.zarr"]
