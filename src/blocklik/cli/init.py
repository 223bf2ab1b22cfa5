"""The arguments of `blocklik init`, and the files that it writes."""

import argparse
from pathlib import Path
from typing import Any

from blocklik.cli.options import CHOICES, flag
from blocklik.errors import BlocklikError
from blocklik.pipeline.packaged import profile_names, workflow_root

SCHEMA = "blocklik.schema.json"  # a copy, so that editors find it offline, wherever the folder and the package go


def add_init_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", default=".", type=Path, help="where to write it (default: here)")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--profile", choices=profile_names(), help="write this cluster profile instead, to edit")
    kind.add_argument("--data", metavar="FILE", help="write a config for this table, grid or quoted pattern of grids")
    choices = parser.add_argument_group("with --data, to overrule what it chooses")
    for key, settings in CHOICES.items():
        choices.add_argument(flag(key), **settings)


def init(options: argparse.Namespace) -> None:
    folder, profile = options.folder, options.profile
    given = {key: value for key in CHOICES if (value := getattr(options, key)) is not None}
    target = folder / (profile or "") / "config.yaml"
    if target.exists() or target.is_symlink():
        raise BlocklikError(f"{target} exists, and was left as it is.")
    if folder.is_file():
        raise BlocklikError(f"{folder} is a file, not a folder to write in. Put a pattern for --data in quotes.")
    if options.data is not None:
        return _init_from_data(options.data, given, target)
    if given:
        raise BlocklikError(f"{flag(next(iter(given)))} describes a file: name it with --data.")
    source = workflow_root() / (f"workflow/profiles/{profile}" if profile else "") / "config.yaml"
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source.read_bytes())
    print(f"Wrote {target}. Edit it, then: blocklik run " + (f"--profile {profile}" if profile else "--cores 2"))


def _init_from_data(data: str, given: dict[str, Any], target: Path) -> None:
    from blocklik.cli.proposal import propose  # the readers are slow to import

    text, account = propose(data, given, target.parent)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.with_name(SCHEMA).write_bytes((workflow_root() / "workflow/schemas/config.schema.json").read_bytes())
    with target.open("x", encoding="utf-8") as file:
        file.write(f"# yaml-language-server: $schema=./{SCHEMA}\n{text}")
    where = "" if target.parent.samefile(".") else f", in {target.parent}"
    print(*account, f"Wrote {target}. Next{where}: blocklik run all report", sep="\n")
