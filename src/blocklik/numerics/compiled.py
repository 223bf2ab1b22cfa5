"""How loops are compiled, and where the machine code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.extending import overload, register_jitable

from blocklik.errors import warn

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: they signal failure.
_FAST = {"contract", "reassoc", "nsz"}
# Left unset, reference counting (_nrt) would be inherited from whichever caller is compiled first.
_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": True}

helper = numba.njit(fastmath=_FAST, **_INTERNAL)
"""A function that kernels call."""

borrowing = numba.njit(fastmath=_FAST, **_INTERNAL | {"_nrt": False})
"""A helper that makes no array, and so need not count references, for which threads would contend.

It must call nothing that returns an array, which would then never be freed.
"""

inlined = numba.njit(fastmath=_FAST, forceinline=True, **_INTERNAL)
"""A function called inside a loop that must vectorise."""

inlined_in_order = numba.njit(fastmath={"contract"}, forceinline=True, **_INTERNAL)
"""The same, for arithmetic whose accuracy rests on the order of its operations."""

step = register_jitable(fastmath=_FAST, error_model="numpy")
"""A function that is compiled where a kernel calls it, and stays Python where Python does."""


def compiled_step(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Return a decorator that gives a function two bodies: kernels run the decorated one, and Python `in_python`."""

    def register(in_kernels: Callable[..., Any]) -> Callable[..., Any]:
        """Tell Numba to compile `in_kernels` wherever a kernel calls the Python version, and return that version."""
        overload(in_python, jit_options={"error_model": "numpy"})(wraps(in_kernels)(lambda *_: in_kernels))
        return in_python

    return register


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that is called from Python. It is cached on disk, and runs without the interpreter lock.

    Call a kernel with one set of argument types only. Processes that start together then write
    identical cache files, each atomically, so they need no lock.
    """
    folder = cache_folder()
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(
            fastmath=_FAST, error_model="numpy", nogil=True, no_cfunc_wrapper=True, cache=folder is not None
        )(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel_by_count(function: Callable[..., Any]) -> Callable[[int], Callable[..., Any]]:
    """Compile a kernel separately for each length of a tuple among its arguments.

    The result takes the length and returns that kernel. Each has cache files, and so a name, of its own.
    """

    @cache
    def for_count(count: int) -> Callable[..., Any]:
        """Return the copy of the kernel that serves tuples of `count` entries."""
        copy = FunctionType(function.__code__, function.__globals__)
        copy.__qualname__ = f"{function.__name__}_of_{count}"
        return kernel(copy)

    return for_count


@cache
def cache_folder() -> Path | None:
    """Return the first writable folder for compiled code, with a subfolder for this source and this CPU."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    places = [user_cache / "blocklik"]
    if numba.config.CACHE_DIR:
        places.insert(0, Path(numba.config.CACHE_DIR) / "blocklik")
    for place in places:
        if _is_writable(place / _cache_key()):
            return place / _cache_key()
    if hasattr(os, "getuid"):
        # Numba runs what it finds in its cache, so in a shared folder ours must be private.
        private = Path(tempfile.gettempdir()) / f"blocklik-{os.getuid()}"
        if _is_writable(private) and private.lstat().st_uid == os.getuid():
            return private / _cache_key()
    warn("No folder is writable for compiled code, so every process compiles anew. Set NUMBA_CACHE_DIR.")
    return None


@cache
def _cache_key() -> str:
    """Return the name of the cache's subfolder, which changes with the kernels' source, Numba and the CPU."""
    # Numba notices a change only in a kernel's own file, not in the helpers that it calls.
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(f"{numba.__version__} {llvm.get_host_cpu_features().flatten()}".encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"blocklik.numerics.compiled" in source or path.parent.name == "numerics":
            digest.update(source)
    return f"{llvm.get_host_cpu_name()}-{digest.hexdigest()[:16]}"


def _is_writable(folder: Path) -> bool:
    """Create the folder if it is missing, and return whether a file can be written in it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
