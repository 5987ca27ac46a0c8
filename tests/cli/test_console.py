"""Help, start-up, the progress bar and the notice of compilation."""

import io
import os
import shlex
import signal
import subprocess
import sys

import numba
import pytest

import tvflow
from tvflow.cli import _console, _load_and_save, main


def test_version(run):
    assert run("--version").stdout == f"tvflow {tvflow.__version__}\n"


@pytest.mark.parametrize("command", ["denoise", "flow"])
def test_the_examples_in_the_help_parse(run, command):
    examples = run(command, "--help").stdout.partition("Examples:")[2].strip().splitlines()
    assert examples
    for example in examples:
        program, name, *words = shlex.split(example)
        assert (program, name) == ("tvflow", command)
        main.commands[name].make_context(name, words)


def imported_by(*words, **environment):
    command = [sys.executable, "-X", "importtime", "-m", "tvflow", *words]
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | environment)
    return {line.rpartition("|")[2].strip() for line in done.stderr.decode(errors="replace").splitlines()}


@pytest.mark.usefixtures("noisy")
def test_a_quiet_run_stays_quiet_as_the_libraries_unload(tmp_path):
    words = ["denoise", tmp_path / "noisy.png", tmp_path / "clean.jxl", "--strength", "0", "--quiet"]
    assert not subprocess.run(
        [sys.executable, "-m", "tvflow", *words], capture_output=True, check=True
    ).stderr


def test_help_loads_no_heavy_library_and_prints_in_any_encoding():
    loaded = imported_by("denoise", "--help", PYTHONIOENCODING="cp1252")
    assert "click" in loaded
    assert not loaded & {
        "numba",
        "streamlit",
        "scipy",
        "rich",
        "PIL",
        "tifffile",
        "imagecodecs",
        "matplotlib",
        "numpy.ma",
        "tvflow.io",
    }


def test_a_png_loads_only_what_it_needs(run, noisy):
    loaded = imported_by("denoise", "noisy.png", "out.png")
    assert "imagecodecs" in loaded
    assert not loaded & {"streamlit", "rich", "PIL", "tifffile", "skimage", "matplotlib"}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "quiet", "delay", "shown"),
    [
        (Terminal, False, 0, True),
        (Terminal, True, 0, False),
        (Terminal, False, 1e6, False),
        (io.StringIO, False, 0, False),
    ],
)
def test_the_bar_is_for_long_work_on_a_terminal_and_lines_pass_it_as_text(
    monkeypatch, stream, quiet, delay, shown
):
    screen = stream()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_console, "_SECONDS_BEFORE_BAR", delay)
    with _console.progress_bar("[red]Work", quiet=quiet) as progress:
        progress(0.1)
        _console.say("[bold]a[/b] :smile:.png")
        progress(0.75)
    assert "[bold]a[/b] :smile:.png\n" in screen.getvalue()
    assert ("[red]Work" in screen.getvalue()) == ("75%" in screen.getvalue()) == shown


def test_compiling_is_announced_once_and_only_when_it_happens(run, noisy, monkeypatch):
    solve = tvflow.solve
    solve(noisy)
    _load_and_save._announce_compilation.cache_clear()
    assert "Compiling" not in run("denoise", "noisy.png", "a.png").stderr
    monkeypatch.setattr(tvflow, "solve", lambda *a, **k: numba.njit(lambda: 1)() and solve(*a, **k))
    assert run("denoise", "noisy.png", "a.png", "out/").stderr.count("Compiling") == 1


def test_being_terminated_while_writing_leaves_no_file(run, noisy, tmp_path, monkeypatch):
    handler = signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr(os, "fsync", lambda _: signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None))
    assert run("denoise", "noisy.png", "out.png").exit_code == 1
    assert [path.name for path in tmp_path.iterdir()] == ["noisy.png"]
    assert signal.getsignal(signal.SIGTERM) is handler
