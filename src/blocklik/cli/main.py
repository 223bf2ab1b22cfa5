"""The `blocklik` command: it runs the packaged workflow in the current folder."""

import argparse
import io
import json
import os
import re
import sys
from contextlib import redirect_stderr
from hashlib import sha256
from pathlib import Path
from typing import Any

import yaml

from blocklik import __version__
from blocklik.cli.init import add_init_arguments, init
from blocklik.config.yaml_limits import DEEPEST, check_extent, too_deep
from blocklik.errors import BlocklikError
from blocklik.pipeline.causes import cause_of
from blocklik.pipeline.environment import find_room_for_caches
from blocklik.pipeline.failures import watch_for_failures
from blocklik.pipeline.packaged import profile_names, target_summaries, workflow_root
from blocklik.pipeline.snakemake_internals import CommandLine, command_line, run_whole_command

_RUN_HELP = """Run the workflow here, on ./config.yaml or else on the paper's analysis.
Other arguments go to Snakemake: --cores, --configfile, -n and the rest.
--config also takes dotted keys, such as bootstrap.replicates=50.
With no --cores or --profile, it uses all cores.
--profile slurm and --profile generic name the packaged cluster profiles."""
# With any of these options of Snakemake's, the user wants its log and not the display of stages.
_ASKING_FOR_THE_LOG = (
    "dryrun",
    "verbose",
    "logger",
    "printshellcmds",
    "show_failed_logs",
    "debug",
    "debug_dag",
    "immediate_submit",
    "report_after_run",
)


def main(argv: list[str] | None = None) -> None:
    """Run the `blocklik` command, and end with one line if the user can mend what went wrong."""
    parser = _argument_parser()
    options, rest = parser.parse_known_args(argv)
    try:
        if options.command == "run":
            _run_workflow(rest, options.demo, options.full_log)
        elif rest:
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        else:
            init(options)
    except (BlocklikError, OSError) as error:
        cause = cause_of(error, "blocklik")
        sys.exit(f"Error: {cause.text if cause else error}")


def _argument_parser() -> argparse.ArgumentParser:
    """Return the parser of `blocklik run` and `blocklik init`. It leaves Snakemake's options alone."""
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
    return parser


def _run_workflow(given: list[str], demo: bool, full_log: bool) -> None:
    """Run Snakemake in this process, so that a failure before the Snakefile is read names its cause too, and exit."""
    watch_for_failures()
    find_room_for_caches()
    sys.argv = ["snakemake", *snakemake_arguments(given, demo)]
    snakemake = command_line()
    if snakemake is None:
        run_whole_command()
        return
    try:
        parser, options = _parse_and_choose_logger(snakemake, full_log)
        succeeded = snakemake.run(options, parser)
    except Exception as error:
        snakemake.print_exception(error)
        succeeded = False
    sys.exit(0 if succeeded else 1)


def _parse_and_choose_logger(snakemake: CommandLine, full_log: bool) -> tuple[Any, argparse.Namespace]:
    """Return Snakemake's parser and options, with `--logger blocklik` unless the user or a profile wants the log."""
    said = io.StringIO()
    is_quiet = False
    try:
        with redirect_stderr(said):
            parser, options = snakemake.parse(sys.argv[1:])
        is_quiet = not (full_log or _asks_for_the_log(options))
    finally:
        is_routine = re.fullmatch("Using workflow specific profile .*\n", said.getvalue())
        if not (is_quiet and is_routine):
            sys.stderr.write(said.getvalue())
    if is_quiet:
        options.logger = ["blocklik"]
    return parser, options


def _asks_for_the_log(options: argparse.Namespace) -> bool:
    """Tell whether Snakemake's parsed options, which include a profile's, choose how its log is shown."""
    is_quietened = getattr(options, "quiet", None) is not None  # A bare --quiet gives an empty list.
    return is_quietened or any(getattr(options, name, False) for name in _ASKING_FOR_THE_LOG)


def snakemake_arguments(given: list[str], demo: bool) -> list[str]:
    """Translate the arguments of `blocklik run` into those of `snakemake`."""
    root = workflow_root()
    parser = argparse.ArgumentParser(prog="blocklik run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[])
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--profile", action="append", default=[])
    options, rest = parser.parse_known_args(given)

    overlays = [str(root / "workflow/configs/demo.yaml")] if demo else []
    overlays += map(_copy_as_json, options.configfile)
    arguments = []
    if overlays:
        arguments += ["--configfile", *overlays]
    if options.config:
        arguments += ["--config", *map(undotted, options.config)]
    for profile in options.profile:
        is_packaged = profile in profile_names() and not _user_has_profile(profile)
        arguments += ["--profile", str(root / "workflow/profiles" / profile) if is_packaged else profile]
    has_profile = options.profile or os.environ.get("SNAKEMAKE_PROFILE")
    chooses_cores = any(re.match(r"-[cje]|--(cores|jobs|executor|workflow-profile)", argument) for argument in rest)
    if not (has_profile or chooses_cores):
        arguments += ["--cores", "all"]
    if _is_empty_profile(Path("profiles/default")):  # Snakemake would take it for ours. A later option still wins.
        arguments += ["--workflow-profile", str(root / "profiles/default/config.yaml")]
    return [*arguments, "--snakefile", str(root / "Snakefile"), *rest]


def _copy_as_json(path: str) -> str:
    """Copy a config file as JSON, and return the copy's path.

    Snakemake fails on a file that is not tidy UTF-8, or that holds a date such as 30 February.
    """

    from blocklik.config.loading import read_config  # It loads NumPy, for which `--help` should not wait.

    text = json.dumps(read_config(path), default=str)
    copy = Path(".snakemake/overlays", sha256(text.encode()).hexdigest()[:16] + ".json")
    copy.parent.mkdir(parents=True, exist_ok=True)
    if not copy.exists() or copy.read_text() != text:  # Another run may be reading it.
        copy.write_text(text)
    return str(copy.resolve())


def _is_empty_profile(folder: Path) -> bool:
    """Tell whether a profile's folder exists but sets nothing."""
    texts = (file.read_text(encoding="utf-8-sig", errors="replace") for file in folder.glob("*.yaml"))
    return folder.is_dir() and not any(re.sub(r"#.*|---|\{\s*\}", "", text).strip() for text in texts)


def _user_has_profile(name: str) -> bool:
    """Tell whether a profile of this name is in one of the places where Snakemake looks for it."""
    users = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser() / "snakemake"
    return any((folder / name).is_dir() for folder in (Path(), users, Path("/etc/xdg/snakemake")))


def undotted(entry: str) -> str:
    """Rewrite a --config entry with a dotted key as Snakemake takes it: `a.b=1` becomes `a={"b": "1"}`.

    The config's model gives the text its type.
    """
    key, equals, text = entry.partition("=")
    if not equals:
        raise BlocklikError(f"--config takes key=value, not {entry!r}. If that is a target, put it before --config.")
    if not re.fullmatch(r"[A-Za-z_][\w-]*\w(\.[A-Za-z_][\w-]*)*", key):
        raise BlocklikError(
            f"--config has no key {key!r}. Write keys as in bootstrap.replicates=50, and give a list whole."
        )
    section, *keys = key.split(".")
    if len(keys) > DEEPEST:
        raise too_deep(f"--config {section}")
    is_yaml = not keys or text.startswith(("[", "{", "'", '"'))
    if is_yaml:
        check_extent(text, f"--config {key}")
    if not keys:
        return entry
    try:
        value: Any = yaml.load(text, yaml.BaseLoader) if is_yaml else text
    except yaml.YAMLError:
        raise BlocklikError(f"In --config, {key} is not valid YAML. Close its brackets, or put it in quotes.") from None
    for inner in reversed(keys):
        value = {inner: value}
    return f"{section}={json.dumps(value, ensure_ascii=False)}"
