"""Real processes for tests to start and to kill. Servers listen on loopback only."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="kills processes through their group")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def kill(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def running(module, *arguments, cwd=None, **environment):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    process = subprocess.Popen(command, cwd=cwd, env=os.environ | environment, start_new_session=True)
    try:
        yield process
    finally:
        kill(process)


def wait_until(condition, every=0.2, patience=180):
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(OSError):
            if condition():
                return
        time.sleep(every)
    raise TimeoutError("the condition never held")
