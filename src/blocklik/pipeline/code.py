"""Digests of the code behind each rule. Snakemake does not watch imported modules."""

import hashlib
import re
from functools import cache
from pathlib import Path


class CodeDigests:
    def __init__(self, scripts: Path, package: Path = Path(__file__).parent.parent) -> None:
        self.scripts, self.package = scripts, package

    def of(self, script: str) -> str:
        """Of a script and of every module that it can reach. As a param, it reruns the stages whose code changed."""
        found, pending = set(), [self.scripts / f"{script}.py", self.scripts / "_job.py", self.package / "__init__.py"]
        while pending:
            if (path := pending.pop()) not in found:
                found.add(path)
                pending += _read_module(path, self.package)[1]
        return hashlib.sha256(b"".join(sorted(_read_module(path, self.package)[0] for path in found))).hexdigest()[:16]


@cache
def _read_module(path: Path, package: Path) -> tuple[bytes, list[Path]]:
    """Its digest, and the library files that it imports."""
    source = path.read_text(encoding="utf-8")
    imported = []
    for module, names in re.findall(r"^\s*from blocklik\.(?!_public)([\w.]+) import (\([^)]*|.*)", source, re.M):
        place = package.joinpath(*module.split("."))
        imported += [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
    return hashlib.sha256(source.encode()).digest(), [file for file in imported if file.is_file()]
