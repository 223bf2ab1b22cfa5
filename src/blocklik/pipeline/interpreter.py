"""Snakemake puts Python's path into shell commands unquoted, so an environment in a folder with spaces would fail."""

import hashlib
import os
import shlex
from pathlib import Path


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
