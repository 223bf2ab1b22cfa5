"""The arguments of `blocklik init`, and the files that it writes."""

import argparse
from pathlib import Path

from blocklik.errors import BlocklikError
from blocklik.pipeline.packaged import profile_names, workflow_root


def add_init_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", default=".", type=Path, help="where to write it (default: here)")
    parser.add_argument("--profile", choices=profile_names(), help="write this cluster profile instead, to edit")


def init(options: argparse.Namespace) -> None:
    folder, profile = options.folder, options.profile
    source = workflow_root() / (f"workflow/profiles/{profile}" if profile else "") / "config.yaml"
    target = folder / (profile or "") / "config.yaml"
    if target.exists():
        raise BlocklikError(f"{target} exists, and was left as it is.")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source.read_bytes())
    print(f"Wrote {target}. Edit it, then: blocklik run " + (f"--profile {profile}" if profile else "--cores 2"))
