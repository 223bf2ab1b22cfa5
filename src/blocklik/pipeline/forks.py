"""A local run's scripts are forked from one process that has loaded their libraries.

Loading takes a script over a second, which is longer than most of them work. Each is still a process of its own.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from itertools import count
from typing import Any

from blocklik.pipeline.ownership import SCRIPTS

_FIRST_PLAIN = 2  # scripts, which run while the libraries load. They read and project the data, and need few
_LOADED = (
    "snakemake.logging snakemake.iocontainers netCDF4 scipy.spatial matplotlib.backends.backend_agg "
    "matplotlib.backends.backend_pdf blocklik.analysis.refitting blocklik.analysis.validation "
    "blocklik.outputs.check_figures blocklik.storage.fits"
)


def fork_scripts(jobs: int) -> None:
    """From now on, where that is safe and pays: other systems' libraries do not all survive a fork."""
    if sys.platform != "linux" or jobs < _FIRST_PLAIN + 3:
        return
    from snakemake.script import PythonScript

    channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    # Like any script, it leaves Ctrl-C to this process, which finds it by the last argument. BLAS starts no threads.
    command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", sys.executable, "-Pm", __name__]
    command += [str(theirs.fileno()), SCRIPTS]
    serial = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    with theirs:
        server = subprocess.Popen(command, pass_fds=[theirs.fileno()], env=os.environ | serial)
    atexit.register(server.wait)
    atexit.register(channel.close)  # which runs first, and ends the server
    plainly, number = PythonScript.execute_script, count()

    def execute(script: Any, path: str, edit: bool = False) -> None:
        has_own_software = script.conda_env or script.container_img or script.env_modules
        if next(number) < _FIRST_PLAIN or has_own_software or (status := _request(channel, script, path)) is None:
            plainly(script, path, edit)
        elif status:
            raise subprocess.CalledProcessError(status, str(path))

    PythonScript.execute_script = execute  # type: ignore[method-assign, assignment]


def _request(channel: socket.socket, script: Any, path: str) -> int | None:
    """The script's exit status, or None if the server is gone and never started it."""
    ours, theirs = socket.socketpair()
    with ours, ours.makefile() as replies:
        with theirs, suppress(OSError):
            request = json.dumps([str(path), script.resources.get("tmpdir")]).encode()
            socket.send_fds(channel, [request], [theirs.fileno()])
        return int(replies.readline() or -signal.SIGKILL) if replies.readline() else None


def _serve(channel: socket.socket) -> tuple[str, str | None]:
    """Returns only in a fork, with its request. Each script has a parent that waits for it and sends its status."""
    while True:
        request, replies, *_ = socket.recv_fds(channel, 1 << 16, 1)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG if request else 0)[0]:
                pass
        if not request:
            os._exit(0)
        if not os.fork():
            channel.close()
            try:
                os.write(replies[0], b"started\n")
                if not (job := os.fork()):
                    return json.loads(request)
                os.write(replies[0], b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(job, 0)[1]))
            except OSError:  # the run has ended
                pass
            os._exit(0)
        os.close(replies[0])


def _load() -> None:
    for name in _LOADED.split():
        import_module(name)
    points = import_module("blocklik.spatial.points")
    numpy = sys.modules["numpy"]
    points.distances(numpy.zeros((1, 3)), numpy.zeros((1, 2), "int32"))  # the first kernel sets up Numba's compiler
    gc.freeze()  # or each fork would copy the memory that its collector walks


if __name__ == "__main__":
    _load()
    script, tempfile.tempdir = _serve(socket.socket(fileno=int(sys.argv[1])))
    sys.argv = [script]
    runpy.run_path(script, run_name="__main__")
