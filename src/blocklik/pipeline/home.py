"""Caches for a user whose home folder cannot be written, as on many compute nodes and in containers."""

import os
import tempfile
from pathlib import Path


def find_room_for_caches() -> None:
    """If need be, point this process and its jobs to the working folder, which every node can see."""
    spare = Path(".snakemake/cache").absolute()
    if not _is_writable(_users("XDG_CACHE_HOME", "~/.cache") / "snakemake"):
        os.environ["XDG_CACHE_HOME"] = str(spare)
    if "MPLCONFIGDIR" not in os.environ and not _is_writable(_users("XDG_CONFIG_HOME", "~/.config") / "matplotlib"):
        os.environ["MPLCONFIGDIR"] = str(spare / "matplotlib")


def _users(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(default))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")
    except OSError:
        return False
    return True
