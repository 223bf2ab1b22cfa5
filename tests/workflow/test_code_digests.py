"""A rule's digest changes with every module that its script can load, and with no other."""

import ast

import pytest

from blocklik.pipeline.code import CodeDigests

PACKAGE = {
    "__init__": "if TYPE_CHECKING:\n    from blocklik._public import *",
    "_public": "from blocklik.a.leaf import fit",
    "a/__init__": "from . import eager",
    "a/eager": "",
    "a/leaf": "",
    "a/sibling": "from .leaf import fit",
    "b/__init__": "",
    "b/cousin": "from ..a import leaf",
    "b/alone": "",
}
A = {"__init__", "a/__init__", "a/eager", "a/leaf"}


def digest(folder, script, changed=None):
    files = {f"blocklik/{name}.py": text + "\n# changed" * (name == changed) for name, text in PACKAGE.items()}
    for name, text in (files | {"scripts/job.py": script, "scripts/_job.py": "import blocklik.b.alone as x"}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return CodeDigests(folder / "scripts", folder / "imports.json", folder / "blocklik").of("job")


@pytest.mark.parametrize(
    ("script", "reached"),
    [
        ("from blocklik.a.leaf import fit", A),
        ("from blocklik.a import (  # (both)\n    eager,\n    leaf as it,\n)", A),
        ("import os, blocklik.a.leaf as leaf", A),
        ("def later():\n    try: pass\n    except OSError: x = 1; from blocklik.a \\\n import leaf", A),
        ("import blocklik.a.leaf", A | {"_public"}),
        ("import blocklik as bl", A | {"_public"}),
        ("from blocklik import fit", A | {"_public"}),
        ("from blocklik import b, __version__", {"__init__", "b/__init__"}),
        ("from blocklik.a.sibling import fit", A | {"a/sibling"}),
        ("from blocklik.b.cousin import leaf", A | {"b/__init__", "b/cousin"}),
        ("from _job import job", {"__init__", "b/__init__", "b/alone"}),
        ("'''\nfrom blocklik.a import leaf\n'''", set()),
    ],
)
def test_the_modules_that_a_script_reaches(tmp_path, script, reached):
    assert {name for name in PACKAGE if digest(tmp_path, script, name) != digest(tmp_path, script)} == reached


def test_unchanged_code_is_not_parsed_again_and_a_damaged_cache_is_replaced(tmp_path, monkeypatch):
    first = digest(tmp_path, "import blocklik")
    (tmp_path / "imports.json").write_text('{"cut')
    assert digest(tmp_path, "import blocklik") == first
    with monkeypatch.context() as patch:
        patch.delattr(ast, "parse")
        again = digest(tmp_path, "import blocklik")
    assert again == first
