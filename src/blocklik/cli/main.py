"""The `blocklik` command: it runs the packaged workflow in the current folder."""

import argparse
import io
import json
import os
import re
import sys
from contextlib import nullcontext, redirect_stderr
from hashlib import sha256
from pathlib import Path

from blocklik import __version__
from blocklik.cli.init import add_init_arguments, init
from blocklik.errors import BlocklikError
from blocklik.pipeline.causes import cause_of
from blocklik.pipeline.failures import watch_for_failures
from blocklik.pipeline.home import find_room_for_caches
from blocklik.pipeline.overrides import undotted
from blocklik.pipeline.packaged import profile_names, target_summaries, workflow_root

_RUN_HELP = """Run the workflow here, on ./config.yaml or else on the paper's analysis.
Other arguments go to Snakemake: --cores, --configfile, -n and the rest.
--config also takes dotted keys, such as bootstrap.replicates=50.
With no --cores or --profile, it uses all cores.
--profile slurm and --profile generic name the packaged cluster profiles."""


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="blocklik", description="Covariance estimation by block composite likelihood."
    )
    parser.add_argument("--version", action="version", version=f"blocklik {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run",
        help="run the workflow in this folder",
        usage="%(prog)s [TARGET ...] [--demo] [--full-log] [Snakemake's options]",
        description=_RUN_HELP,
        epilog="targets:\n" + "\n".join(f"  {name:<17} {words}" for name, words in target_summaries().items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    run.add_argument("--full-log", action="store_true", help="show Snakemake's whole log in place of the stages")
    run.add_argument("--demo", action="store_true", help="analyse a simulated field, with no download")
    add_init_arguments(commands.add_parser("init", help="write a commented config.yaml"))
    options, rest = parser.parse_known_args(argv)
    try:
        if options.command == "run":
            _run(rest, options.demo, options.full_log)
        if rest:
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        init(options)
    except (BlocklikError, OSError) as error:
        sys.exit(f"Error: {cause.text if (cause := cause_of(error, 'blocklik')) else error}")


def _run(given: list[str], demo: bool, full_log: bool) -> None:
    """In this process, so that a failure before the Snakefile is read names its cause too."""
    watch_for_failures()
    find_room_for_caches()
    sys.argv = ["snakemake", *snakemake_arguments(given, demo)]

    from snakemake.cli import args_to_api, parse_args
    from snakemake.exceptions import print_exception

    from blocklik.pipeline.quiet import asks_for_the_log, quietly

    said, is_quiet = io.StringIO(), False
    try:  # as `snakemake.cli.main` does, but the choice of a logger needs the options that profiles give
        try:
            with redirect_stderr(said):
                parser, options = parse_args(sys.argv[1:])
            is_quiet = not (full_log or asks_for_the_log(options))
        finally:
            if not (is_quiet and re.fullmatch("Using workflow specific profile .*\n", said.getvalue())):
                sys.stderr.write(said.getvalue())
        with quietly(options) if is_quiet else nullcontext():
            succeeded = args_to_api(options, parser)
    except Exception as error:
        print_exception(error)
        succeeded = False
    sys.exit(0 if succeeded else 1)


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
    if _is_empty_profile(Path("profiles/default")):  # Snakemake would take it for ours. A later option still wins.
        arguments += ["--workflow-profile", str(root / "profiles/default/config.yaml")]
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


def _is_empty_profile(folder: Path) -> bool:
    texts = (file.read_text(encoding="utf-8-sig", errors="replace") for file in folder.glob("*.yaml"))
    return folder.is_dir() and not any(re.sub(r"#.*|---|\{\s*\}", "", text).strip() for text in texts)


def _has_own_profile(name: str) -> bool:
    users = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser() / "snakemake"
    return any((folder / name).is_dir() for folder in (Path(), users, Path("/etc/xdg/snakemake")))
