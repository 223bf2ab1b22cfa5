"""The arguments of `blocklik init`, and the files that it writes."""

import argparse
from pathlib import Path

from blocklik.cli.init_flags import Flags, add_flags, flag
from blocklik.errors import BlocklikError
from blocklik.pipeline.packaged import profile_names, workflow_root

SCHEMA = "blocklik.schema.json"  # a copy, so that editors find it offline, wherever the folder and the package go


def add_init_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command-line arguments of `blocklik init`."""
    parser.add_argument("folder", nargs="?", default=".", type=Path, help="where to write it (default: here)")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--profile", choices=profile_names(), help="write this cluster profile instead, to edit")
    kind.add_argument("--data", metavar="FILE", help="write a config for this table, grid or quoted pattern of grids")
    add_flags(parser)


def init(options: argparse.Namespace) -> None:
    """Run `blocklik init`, which writes a config for the user's data, the default config, or a cluster profile."""
    folder = options.folder
    flags = Flags.from_options(options)
    target = folder / (options.profile or "") / "config.yaml"
    if target.exists() or target.is_symlink():
        raise BlocklikError(f"{target} exists, and was left as it is.")
    if folder.is_file():
        raise BlocklikError(f"{folder} is a file, not a folder to write in. Put a pattern for --data in quotes.")

    given = list(flags.given())
    if options.data is not None:
        _write_config_for_data(options.data, flags, target)
    elif given:
        raise BlocklikError(f"{flag(given[0])} describes a file: name it with --data.")
    else:
        _copy_packaged_config(options.profile, target)


def _copy_packaged_config(profile: str | None, target: Path) -> None:
    """Copy the named cluster profile to `target`, or else the default config, and say how to run with it."""
    source = workflow_root() / (f"workflow/profiles/{profile}" if profile else "") / "config.yaml"
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source.read_bytes())
    arguments = f"--profile {profile}" if profile else "--cores 2"
    print(f"Wrote {target}. Edit it, then: blocklik run {arguments}")


def _write_config_for_data(data: str, flags: Flags, target: Path) -> None:
    """Write a config that suits the file `data`, with the schema beside it, and print what was chosen and why."""
    from blocklik.cli.proposal import propose  # The readers are slow to import.

    draft = propose(data, flags, target.parent)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.with_name(SCHEMA).write_bytes((workflow_root() / "workflow/schemas/config.schema.json").read_bytes())
    with target.open("x", encoding="utf-8") as file:
        file.write(f"# yaml-language-server: $schema=./{SCHEMA}\n{draft.text()}")
    where = "" if target.parent.samefile(".") else f", in {target.parent}"
    print(*draft.account, f"Wrote {target}. Next{where}: blocklik run all report", sep="\n")
