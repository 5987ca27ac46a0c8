import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import ndimage

import tvflow
from tvflow.grid._assembly import linearise
from tvflow.grid._elements import element_for
from tvflow.simd import _sources
from tvflow.simd._kernel import Stencil
from tvflow.simd._lattice import Arena, Lattice


@Stencil
def difference(x, out, scale):
    out[0] = value = scale * np.sqrt(abs(x[0, (1, -2)] - x[0]))
    return (value,)


@Stencil
def spread(x, out):
    out.assemble(0, {(0, 0): x[0], (0, 1): 2 * x[0], (1, 0): 3 * x[0], (1, 1): 4 * x[0]})


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [3, 16, 31, 33])
def test_stencils_do_what_numpy_does(dtype, width):
    x = np.random.default_rng(0).random((5, width)).astype(dtype)
    lattice = Lattice(x.shape, dtype, Arena(), reach=3)
    out = lattice.empty()
    total, _ = difference(lattice, lattice.field(x[None]), out, 2)
    np.testing.assert_allclose(
        lattice.view(out)[0], 2 * np.sqrt(abs(ndimage.shift(x, (-1, 2), order=0) - x)), rtol=1e-6
    )
    assert total == pytest.approx(out.sum(dtype=float), rel=1e-12)
    spread(lattice, lattice.field(x[None]), out)
    expected = ndimage.convolve(x, [[0, 0, 0], [0, 1, 2], [0, 3, 4]], mode="constant")
    np.testing.assert_allclose(lattice.view(out)[0], expected, rtol=1e-6)


def test_the_assembly_is_compiled_to_vector_instructions_alone():
    sweep = linearise.inline(element=element_for("p1", 2), keep_duals=False)
    kernel = numba.njit(lambda geometry, arguments: sweep(geometry, arguments))
    lattice = Lattice((4, 4), np.float32, Arena())
    kernel(lattice.geometry, (*(lattice.zeros(8) for _ in range(10)), 1.0, 1.0, 1.0))
    (code,) = kernel.inspect_llvm().values()
    assert len(re.findall(r"fmul [a-z ]*<16 x float>", code)) > 100
    assert not re.findall(r"load float,|store float |sqrt\.f32", code)


SCRIPT = """
import numpy, tvflow, tvflow._jit
with tvflow._jit.announcing_compilation(lambda: print("compiling")):
    tvflow.denoise(numpy.eye(8), model="plain", rho=0.1, lam=1)
print(tvflow.__file__)
"""


def run_copy(folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-c", SCRIPT]
    lines = subprocess.check_output(command, cwd=folder, env=inherited | environment, text=True).splitlines()
    assert Path(lines.pop()).is_relative_to(folder)
    return lines


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(
        Path(tvflow.__file__).parent, tmp_path / "tvflow", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path


def test_kernels_are_cached_until_the_flux_changes(copy):
    assert run_copy(copy) == ["compiling"]
    assert run_copy(copy) == []
    with (copy / "tvflow" / "scheme" / "_flux.py").open("a") as source:
        source.write("\n")
    assert run_copy(copy) == ["compiling"]


def test_a_kernel_depends_on_what_its_module_imports_and_on_nothing_else(tmp_path, monkeypatch):
    package = tmp_path / "tvflow"
    (package / "steering").mkdir(parents=True)
    texts = {
        "steering/stencil.py": "from . import response",
        "steering/response.py": "def weigh():\n    from tvflow.weights import HIDDEN",
        "weights.py": "import numpy",
        "unrelated.py": "",
    }
    for name, text in texts.items():
        (package / name).write_text(text)
    monkeypatch.setattr(_sources, "_PACKAGE", package)
    digest = _sources.sources_digest.__wrapped__
    for name, text in texts.items():
        before = digest("tvflow.steering.stencil")
        (package / name).write_text(text + "\n")
        assert (digest("tvflow.steering.stencil") == before) == (name == "unrelated.py")


def test_kernels_run_where_no_cache_can_be_written(copy):
    # Permissions do not stop root, but nobody can make a folder where a file is.
    for package in (copy / "tvflow").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (copy / "home").touch()
    assert run_copy(copy, HOME=str(copy / "home"), XDG_CACHE_HOME=str(copy / "home")) == ["compiling"]
