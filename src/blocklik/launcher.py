"""The `blocklik` command: it runs the packaged workflow in the current folder."""

import argparse
import json
import os
import re
import runpy
import sys
from hashlib import sha256
from pathlib import Path

from blocklik import __version__
from blocklik.errors import BlocklikError
from blocklik.pipeline.causes import cause_of
from blocklik.pipeline.failures import watch_for_failures
from blocklik.pipeline.home import find_room_for_caches
from blocklik.pipeline.overrides import undotted
from blocklik.pipeline.packaged import profile_names, workflow_root
from blocklik.starter.command import add_init_arguments, init

_RUN_HELP = """Run the workflow here, on ./config.yaml if there is one and on the paper's analysis if not.
Every other argument goes to Snakemake: targets, --cores, --configfile, -n and the rest.
--config also takes dotted keys, such as bootstrap.replicates=50.
With no --cores or --profile, it uses all cores.
--profile slurm and --profile generic name the packaged cluster profiles."""


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="blocklik", description="Covariance estimation by block composite likelihood."
    )
    parser.add_argument("--version", action="version", version=f"blocklik {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="run the workflow in this folder", description=_RUN_HELP, allow_abbrev=False)
    run.add_argument("--demo", action="store_true", help="analyse a simulated field, with no download")
    add_init_arguments(commands.add_parser("init", help="write a commented config.yaml"))
    options, rest = parser.parse_known_args(argv)
    try:
        if options.command == "run":
            _run(rest, options.demo)
        if rest:
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        init(options)
    except (BlocklikError, OSError) as error:
        sys.exit(f"Error: {cause.text if (cause := cause_of(error, 'blocklik')) else error}")


def _run(given: list[str], demo: bool) -> None:
    """In this process, so that a failure before the Snakefile is read names its cause too."""
    watch_for_failures()
    find_room_for_caches()
    sys.argv = ["snakemake", *snakemake_arguments(given, demo)]
    runpy.run_module("snakemake", run_name="__main__")


def snakemake_arguments(given: list[str], demo: bool) -> list[str]:
    root = workflow_root()
    parser = argparse.ArgumentParser(prog="blocklik run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[])
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--profile", action="append", default=[])
    options, rest = parser.parse_known_args(given)

    overlays = [str(root / "workflow/configs/demo.yaml")] if demo else []
    overlays += map(_as_json, options.configfile)
    arguments = ["--configfile", *overlays] if overlays else []
    arguments += ["--config", *map(undotted, options.config)] if options.config else []
    for profile in options.profile:
        packaged = profile in profile_names() and not _has_own_profile(profile)
        arguments += ["--profile", str(root / "workflow/profiles" / profile) if packaged else profile]
    chooses = re.compile(r"-[cje]|--(cores|jobs|executor|workflow-profile)")
    if not (options.profile or os.environ.get("SNAKEMAKE_PROFILE") or any(map(chooses.match, rest))):
        arguments += ["--cores", "all"]
    return [*arguments, "--snakefile", str(root / "Snakefile"), *rest]


def _as_json(path: str) -> str:
    """Snakemake fails on an overlay that is not tidy UTF-8, or holds a date such as 30 February: it gets a copy."""
    from blocklik.config.loading import read_config

    text = json.dumps(read_config(path), default=str)
    copy = Path(".snakemake/overlays", sha256(text.encode()).hexdigest()[:16] + ".json")
    copy.parent.mkdir(parents=True, exist_ok=True)
    if not copy.exists() or copy.read_text() != text:  # another run may be reading it
        copy.write_text(text)
    return str(copy.resolve())


def _has_own_profile(name: str) -> bool:
    users = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser() / "snakemake"
    return any((folder / name).is_dir() for folder in (Path(), users, Path("/etc/xdg/snakemake")))
