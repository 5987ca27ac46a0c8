"""The cache of compiled kernels and the memory check, on systems that are damaged, shared or limited."""

import importlib.util
import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numba
import psutil
import pytest

from tvflow import _memory
from tvflow._jit import jit

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
GIB = 2**30


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Makes the same kernel anew, as a new process would. Its cache lies in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "kernels.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("kernels", tmp_path / "kernels.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setitem(sys.modules, "kernels", module)
    return lambda: jit(module.double)


def is_loaded_from_cache(kernel, value=21):
    assert kernel(value) == 2 * value
    return bool(kernel.stats.cache_hits)


def flipped(data):
    return data[:500] + bytes([data[500] ^ 1]) + data[501:]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbi", lambda data: data[:-9]),
        ("*.nbc", bytes.upper),
        ("*.nbc", flipped),
    ],
)
def test_a_damaged_cache_is_rebuilt(tmp_path, kernel, pattern, damage):
    assert not is_loaded_from_cache(kernel())
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert not is_loaded_from_cache(kernel())
    assert is_loaded_from_cache(kernel())


def test_cached_kernels_load_without_the_compiler():
    """Readying numba's compiler imports SciPy's linear algebra, among much else."""
    code = "import sys, numpy, tvflow; tvflow.denoise(numpy.eye(9), sigma=1)"
    code += "; print('scipy.linalg' in sys.modules)"
    answers = [subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2)]
    assert answers[1].strip() == "False"


def test_code_for_another_processor_is_not_run(tmp_path, kernel, monkeypatch):
    """Two machines that compile at once both take the first file name, and the last to write wins."""
    ours = kernel()
    ours(21)
    (index,) = tmp_path.rglob("*.nbi")
    our_index = index.read_bytes()
    index.unlink()
    with monkeypatch.context() as other_machine:
        other_machine.setattr(
            type(ours.targetctx.codegen()), "magic_tuple", lambda _: ("another", "processor")
        )
        kernel()(21)
    index.write_bytes(our_index)
    (entry,) = tmp_path.rglob("*.nbc")
    assert b"another" in pickle.loads(entry.read_bytes())[1]
    assert not is_loaded_from_cache(kernel())


@linux
def test_a_cache_that_cannot_be_written_is_bypassed(tmp_path, kernel):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        assert kernel()(21) == 42
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.rglob("*.nbc*"))


def test_a_disabled_compiler_is_named(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 16 16 255\n" + bytes(range(256)))
    command = [
        sys.executable,
        "-m",
        "tvflow",
        "denoise",
        tmp_path / "a.pgm",
        tmp_path / "b.pgm",
        "--sigma",
        "9",
    ]
    run = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    (line,) = run.stderr.splitlines()
    assert line.startswith("Error:")
    assert "unset NUMBA_DISABLE_JIT" in line


@pytest.mark.parametrize("root", ["/", "/jobs"])
@pytest.mark.parametrize(
    ("kind", "membership", "files", "unlimited"),
    [
        ("cgroup2", "0:", ("memory.max", "memory.current", "inactive_file"), "max"),
        (
            "cgroup",
            "4:memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
            2**63,
        ),
    ],
)
def test_the_limit_of_an_outer_control_group_counts(
    tmp_path, monkeypatch, root, kind, membership, files, unlimited
):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GIB))
    monkeypatch.setattr(_memory, "_OWN_PROCESS", tmp_path)
    (tmp_path / "cgroup").write_text(f"5:cpu:/elsewhere\n{membership}:/jobs/ours/step\n")
    (tmp_path / "mountinfo").write_text(f"36 32 0:33 {root} {tmp_path}/sys rw shared:9 - {kind} cgroup rw\n")
    job = tmp_path / "sys" / os.path.relpath("/jobs/ours", root)
    (job / "step").mkdir(parents=True)
    for folder, limit in ((job, 4 * GIB), (job / "step", unlimited)):
        (folder / files[0]).write_text(f"{limit}\n")
        (folder / files[1]).write_text(f"{3 * GIB}\n")
        (folder / "memory.stat").write_text(f"anon {GIB}\n{files[2]} {GIB // 2}\n")
    assert _memory.available_memory() == 1.5 * GIB


@linux
def test_a_limit_on_the_address_space_counts(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GIB))
    process = psutil.Process()
    limits = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + GIB // 2, limits[1]))
    try:
        room = _memory.available_memory()
    finally:
        process.rlimit(psutil.RLIMIT_AS, limits)
    assert room == pytest.approx(GIB / 2, rel=0.05)


def test_a_numba_whose_private_fields_have_changed_runs_without_the_cache(kernel, monkeypatch):
    from numba.core.caching import IndexDataCacheFile

    real = IndexDataCacheFile.__init__

    def without_a_field(self, *arguments, **options):
        real(self, *arguments, **options)
        del self._source_stamp

    monkeypatch.setattr(IndexDataCacheFile, "__init__", without_a_field)
    assert [is_loaded_from_cache(kernel()) for _ in range(2)] == [False, False]
