"""Coping with the machine at hand: a home folder that cannot be written, or a Python with spaces in its path."""

import hashlib
import os
import shlex
import tempfile
from pathlib import Path


def find_room_for_caches() -> None:
    """Move the caches of this process and its jobs to the working folder, if the home folder cannot be written.

    That is so on many compute nodes and in containers. Every node can see the working folder.
    """
    spare = Path(".snakemake/cache").absolute()
    if not _is_writable(_user_folder("XDG_CACHE_HOME", "~/.cache") / "snakemake"):
        os.environ["XDG_CACHE_HOME"] = str(spare)
    matplotlib_folder = _user_folder("XDG_CONFIG_HOME", "~/.config") / "matplotlib"
    if "MPLCONFIGDIR" not in os.environ and not _is_writable(matplotlib_folder):
        os.environ["MPLCONFIGDIR"] = str(spare / "matplotlib")


def _user_folder(variable: str, default: str) -> Path:
    """Return the folder that an environment variable names, or else its default in the home folder."""
    return Path(os.environ.get(variable) or os.path.expanduser(default))


def _is_writable(folder: Path) -> bool:
    """Tell whether a file can be written in a folder, which is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")
    except OSError:
        return False
    return True


def plainly_named(executable: str) -> str:
    """Return a path that runs this program and needs no quotes in a shell: its own, or that of a wrapper.

    Snakemake puts Python's path into shell commands unquoted, so an environment in a folder with spaces would fail.
    """
    if shlex.quote(executable) == executable:
        return executable
    wrapper = Path(".snakemake", f"python-{hashlib.sha256(executable.encode()).hexdigest()[:12]}")
    if not wrapper.exists():
        draft = wrapper.with_suffix(f".{os.getpid()}")
        draft.parent.mkdir(exist_ok=True)
        draft.write_text(f'#!/bin/sh\nexec {shlex.quote(executable)} "$@"\n')
        draft.chmod(0o755)
        draft.replace(wrapper)
    return str(wrapper)
