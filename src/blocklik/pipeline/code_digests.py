"""Digests of the code behind each rule. Snakemake watches neither imported modules nor the versions of libraries."""

import ast
import hashlib
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import blocklik
from blocklik.versions import LIBRARIES, installed_versions

# The package's layers from the top down, as in pyproject.toml. Those on one row do not import each other.
LAYERS = (
    ("__main__", "_public"),
    ("cli",),
    ("pipeline",),
    ("paper", "api"),
    ("report",),
    ("config", "studies"),
    ("analysis",),
    ("io",),
    ("inference",),
    ("designs",),
    ("model", "spatial"),
    ("numerics",),
    ("randomness", "progress"),
    ("checks",),
    ("errors", "headings", "versions", "wording"),
)
_CANNOT_CHANGE_A_RESULT = {"cli", "pipeline"}
_NOT_USED_BELOW_REPORT = ("matplotlib", "Jinja2")


class CodeDigests:
    """The digests of the scripts in a folder, each with the layers of the package that it may run."""

    def __init__(self, scripts: Path, package: Path = Path(blocklik.__file__).parent) -> None:
        self._scripts = scripts
        self._package = package
        self._layer_digests: dict[str, str] = {}
        self._helpers = {file.stem: file for file in scripts.glob("_*.py")}
        self._shared_digest = _digest_files([package / "__init__.py"], package)
        self._shared_digest += _digest_files(self._helpers.values(), scripts)
        self._helper_imports = {name: _imports_in(file) for name, file in self._helpers.items()}
        self._versions = installed_versions() | {"Jinja2": version("Jinja2")}

    def of(self, script: str) -> str:
        """Digest a script, the scripts' helpers, its layers, and the versions of Python and the libraries.

        As a param, the digest reruns the stages whose code changed. The versions that a run reports are therefore
        those that made its results.
        """
        file = self._scripts / f"{script}.py"
        layers = layers_behind(self._imports_with_helpers(file))
        parts = [self._shared_digest, _digest_files([file], self._scripts)]
        parts += [self._digest_layer(layer) for layer in sorted(layers)]
        parts += [f"{name} {self._versions[name]}" for name in _software_behind(layers)]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]

    def _imports_with_helpers(self, script: Path) -> set[str]:
        """Return what a script imports, itself or through the helpers beside it."""
        imports = _imports_in(script)
        followed: set[str] = set()
        while True:
            helpers = {name.partition(".")[0] for name in imports} & (self._helpers.keys() - followed)
            if not helpers:
                return imports
            followed |= helpers
            for helper in helpers:
                imports |= self._helper_imports[helper]

    def _digest_layer(self, layer: str) -> str:
        """Digest every file of a layer, which is a folder or a single module."""
        if layer not in self._layer_digests:
            candidates = [self._package / f"{layer}.py", *(self._package / layer).rglob("*")]
            self._layer_digests[layer] = _digest_files(filter(_is_source, candidates), self._package)
        return self._layer_digests[layer]


def layers_behind(imports: Iterable[str]) -> set[str]:
    """Return the layers that these imports can run: those imported from the highest row, and all the rows below."""
    all_layers = {layer for row in LAYERS for layer in row}
    imported = set()
    for name in imports:
        top, *below = name.split(".")
        if top == "blocklik":
            # The package itself loads its public names on first use, from any layer.
            imported.add(below[0] if below and below[0] in all_layers else "_public")
    imported -= _CANNOT_CHANGE_A_RESULT

    layers: set[str] = set()
    for row in LAYERS:
        layers |= set(row) if layers else imported & set(row)
    return layers - _CANNOT_CHANGE_A_RESULT


def _software_behind(layers: set[str]) -> list[str]:
    """Name the software whose version can change what these layers compute. Snakemake only starts the scripts."""
    names = ["python", *(name for name in LIBRARIES if name not in ("snakemake", *_NOT_USED_BELOW_REPORT))]
    if "report" in layers:
        names += _NOT_USED_BELOW_REPORT
    return names


def _imports_in(file: Path) -> set[str]:
    """Return the dotted names that a script imports, anywhere in its text."""
    names = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            for alias in node.names:
                names.add(alias.name)
                if not alias.asname:  # `import a.b` binds the package `a`, too.
                    names.add(alias.name.partition(".")[0])
    return names


def _is_source(path: Path) -> bool:
    """Tell whether a path is a module or a template, and not something that Python or an editor left there."""
    is_left_over = path.parent.name == "__pycache__" or path.name.startswith((".", "#")) or path.name.endswith("~")
    return not is_left_over and path.is_file()


def _digest_files(files: Iterable[Path], folder: Path) -> str:
    """Digest the contents of files, and their names within a folder, which may itself be anywhere."""
    digest = hashlib.sha256()
    for file in sorted(files):
        digest.update(file.relative_to(folder).as_posix().encode())
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()
