"""The public docstrings, from which the API reference is built: their sections, signatures and examples."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

import blocklik as bl

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")

RECEIVED = {"Analysis", "Design", "Fit", "Godambe", "Prediction", "Validation"}  # users do not build these
INTERNAL = {
    bl.Design: {"has_time", "size", "sums", "information", "product", "diagonal"},
    bl.Fit: {"needs_warning"},
    bl.Model: {"held", "is_gaussian", "declarations", "declared", "latent", "composed", "covariance_at", "moments"},
}


def members(name):
    """A class's public methods and properties, its inherited ones included."""
    owner = getattr(bl, name)
    if not inspect.isclass(owner) or issubclass(owner, Exception):
        return {}
    found = inspect.getmembers(owner, lambda each: inspect.isroutine(each) or isinstance(each, property))
    internal = {key for base in owner.__mro__ for key in INTERNAL.get(base, ())}
    return {f"{name}.{key}": member for key, member in found if not key.startswith("_") and key not in internal}


PUBLIC = {name: getattr(bl, name) for name in bl.__all__}
PUBLIC |= {key: member for name in bl.__all__ for key, member in members(name).items()}


def sections(public):
    _, *parts = re.split(r"(?m)^(\w+)\n-{3,}\n", inspect.cleandoc(public.__doc__))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The names that have a description beneath them."""
    groups = re.findall(r"(?m)^(\S.*?)(?: : .*)?\n +\S", section)
    return [name.lstrip("*") for group in groups for name in group.split(", ")]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_sections_match_a_short_signature(name):
    public = PUBLIC[name]
    assert public.__doc__
    if isinstance(public, property):
        return
    found = sections(public)
    if inspect.isclass(public) and issubclass(public, Exception):
        assert "Examples" in found
        return
    signature = inspect.signature(public)
    assert len(str(signature)) <= 450
    parameters = sorted(set(signature.parameters) - {"self"})
    assert "Examples" in found or not parameters
    if name in RECEIVED:
        assert entries(found["Attributes"])
    else:
        assert sorted(entries(found.get("Parameters", ""))) == parameters
    if not inspect.isclass(public):
        assert ("Returns" in found) == (signature.return_annotation not in (None, "None"))


@pytest.mark.parametrize("name", [name for name, public in PUBLIC.items() if ">>>" in (public.__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name == "load":
        (run,) = (Path(__file__).parents[1] / "releases/v0_1_0/results").iterdir()
        shutil.copytree(run, "results/my_run")
    pyplot.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, _ = doctest.DocTestRunner(verbose=False).run(example)
    pyplot.close("all")
    assert not failed
