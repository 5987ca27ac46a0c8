"""Programs rely on everything in `public_interface.txt`. Lines may be added to it, but none changed."""

import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import click
import pytest

import tvflow
from tvflow.cli import main

MODULES = (tvflow, tvflow.io, tvflow.fem, tvflow.verification)
NOT_CONSTRUCTED = {
    "ConvergenceError",
    "Noise",
    "Note",
    "Result",
    "Step",
    "Trace",
    "Errors",
    "State",
    "Check",
    "Run",
    "Study",
    "Surface",
}


def arguments(function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_"):
            continue
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        simple = isinstance(parameter.default, str | float | int | None)
        default = (
            f"={parameter.default!r}" if simple else "" if parameter.default is parameter.empty else "=..."
        )
        yield f"({parameter.name}{default}) {place}"


def members(kind):
    names = {*vars(kind), *inspect.get_annotations(kind)}
    return (f".{name}" for name in sorted(names) if not name.startswith("_"))


def describe():
    for module in MODULES:
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            details = ["", *([] if name in NOT_CONSTRUCTED else arguments(thing))]
            details += members(thing) if inspect.isclass(thing) else []
            yield from (f"{module.__name__}.{name}{detail}" for detail in details)
    for name, command in sorted(main.commands.items()):
        for option in command.params:
            choices = option.type.choices if isinstance(option.type, click.Choice) else ()
            words = [*option.opts, *map(str, choices)]
            yield f"tvflow {name} {' '.join(words)}"


def test_names_arguments_and_flags_are_as_pinned():
    pinned = Path(__file__).with_name("public_interface.txt").read_text(encoding="utf-8").splitlines()
    assert list(describe()) == pinned


@pytest.mark.parametrize("function", [tvflow.denoise, tvflow.solve, tvflow.flow, tvflow.on_demand])
def test_the_options_are_spelt_out_with_their_types(function):
    hints = typing.get_type_hints(function)
    assert list(hints)[:-1] == list(inspect.signature(function).parameters)
    assert (hints["scheme"], hints["axes"]) == (typing.Literal["p1", "cr"], str | None)
    with pytest.raises(TypeError, match=f"{function.__name__}.*unexpected keyword argument 'strenght'"):
        function([[0]], strenght=2)


def test_every_option_is_explained():
    entries = re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(tvflow.denoise), re.MULTILINE)
    assert set(", ".join(entries).split(", ")) == set(inspect.signature(tvflow.denoise).parameters)


@pytest.mark.parametrize("module", MODULES)
def test_public_names_are_documented(module):
    assert all(inspect.getdoc(getattr(module, name)) for name in module.__all__)


def test_every_other_module_is_plainly_private():
    files = Path(tvflow.__file__).parent.rglob("*.py")
    assert not [
        file
        for file in files
        if not file.name.startswith("_") and not {"_app", "sample_images"} & {*file.parts}
    ]


@pytest.mark.parametrize(
    "code", ["import tvflow", "from tvflow.cli import main; main(['--help'], standalone_mode=False)"]
)
def test_starting_loads_nothing_heavy(code):
    check = (
        "; import sys; assert not {'numba', 'streamlit', 'dask', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code + check], check=True, capture_output=True)
