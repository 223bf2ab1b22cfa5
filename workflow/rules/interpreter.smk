# Snakemake puts Python's path into shell commands unquoted, so an environment in a folder with spaces would fail.
# Such a Python is called through a wrapper with a plain name.

import hashlib
import os
import shlex
import sys
from pathlib import Path

if shlex.quote(sys.executable) != sys.executable:
    wrapper = Path(".snakemake", f"python-{hashlib.sha256(sys.executable.encode()).hexdigest()[:12]}")
    if not wrapper.exists():
        draft = wrapper.with_suffix(f".{os.getpid()}")
        draft.parent.mkdir(exist_ok=True)
        draft.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
        draft.chmod(0o755)
        draft.replace(wrapper)
    sys.executable = str(wrapper)
