"""Digests of the code behind each rule. Snakemake watches neither imported modules nor the versions of libraries."""

import ast
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import blocklik
from blocklik.versions import LIBRARIES, installed_versions


class CodeDigests:
    """`cache` keeps each file's imports under its digest, since parsing them all would slow every dry run."""

    def __init__(self, scripts: Path, cache: Path, package: Path = Path(blocklik.__file__).parent) -> None:
        self.scripts, self.cache, self.package = scripts, cache, package
        self._modules: dict[str, tuple[str, list[str]] | None] = {}
        self._imports: dict[str, list[str]] = {}
        self._is_saved = True
        with suppress(OSError, ValueError, TypeError):
            self._imports = dict(json.loads(cache.read_bytes()))
        self._parser = Path(__file__).read_bytes()  # a change to it must void the cache

    def of(self, script: str) -> str:
        """Digest a script, every module that it can reach, and the versions of Python and the libraries they import.

        As a param, the digest reruns the stages whose code changed. The versions that a run reports are therefore
        those that made its results.
        """
        versions = installed_versions()
        digests = {"python": versions["python"]}
        pending = [script]
        while pending:
            name = pending.pop()
            if name in LIBRARIES:
                digests[name] = versions[name]
            elif name not in digests and (module := self._module(name)):
                digests[name] = module[0]
                pending += module[1]
        self._save()
        return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16]

    def _module(self, name: str) -> tuple[str, list[str]] | None:
        """The digest and imports of one of our modules or scripts. Any other name has none."""
        if name not in self._modules:
            self._modules[name] = None
            if path := self._file(name):
                source = Path(path).read_bytes()
                digest = hashlib.sha256(source).hexdigest()
                package = name if path.endswith("__init__.py") else name.rpartition(".")[0]
                key = hashlib.sha256(f"{package} {digest}".encode() + self._parser).hexdigest()[:24]
                if key not in self._imports:
                    self._imports[key], self._is_saved = sorted(imported_names(source, package)), False
                self._modules[name] = digest, self._imports[key]
        return self._modules[name]

    def _file(self, name: str) -> str | None:
        top, *below = name.split(".")
        place = os.path.join(self.package, *below) if top == "blocklik" else os.path.join(self.scripts, top, *below)
        return next(filter(os.path.isfile, (f"{place}/__init__.py", f"{place}.py")), None)

    def _save(self) -> None:
        if not self._is_saved:
            self._is_saved = True
            with suppress(OSError):  # a cache that two runs garble is not JSON, and is made again
                self.cache.write_text(json.dumps(self._imports))


def imported_names(source: bytes, package: str) -> set[str]:
    """Every dotted name that the imports of a module in `package` may load, with the packages above each."""
    names = set()
    for node in _statements(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
            # These bind the package itself, which loads its public names on first use.
            if any((alias.name if alias.asname else alias.name.split(".")[0]) == "blocklik" for alias in node.names):
                names.add("blocklik._public")
        elif isinstance(node, ast.ImportFrom):
            start = package.rsplit(".", node.level - 1)[0] if node.level else None
            module = ".".join(filter(None, [start, node.module]))
            names |= {f"{module}.{alias.name}" for alias in node.names}
            if module == "blocklik" and {alias.name for alias in node.names} & {"*", *blocklik.__all__}:
                names.add("blocklik._public")
    return {name.rsplit(".", depth)[0] for name in names for depth in range(name.count(".") + 1)}


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth, but for those that only a type checker reads."""
    yield node
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING")
    for child in getattr(node, "orelse", []) if is_for_types else ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)
