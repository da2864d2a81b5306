"""How the simulator's loops are compiled, cached and run."""

import hashlib
import logging
import threading
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

from proxalm import regulation

log = logging.getLogger(__name__)
P = ParamSpec("P")
R = TypeVar("R")

# Reordering sums lets the loops over lines vectorise. The order is fixed at compilation, not by threads.
_FAST_MATH = {"reassoc", "contract", "nsz", "nnan"}
# Numba's fallback thread pool aborts the process when two threads start parallel loops at once.
_ONE_AT_A_TIME = threading.Lock()


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in [*sorted(Path(__file__).parent.rglob("*.py")), Path(regulation.__file__)]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


SOURCE_DIGEST = _source_digest()  # changes with any formula of the simulator


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Explains the first wait of a process that finds no machine code on disk."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            log.info("Compiling the simulator for this computer. This takes up to 20 seconds, once.")
        self.said = True

    def on_end(self, _: event.Event) -> None:
        pass


_NOTICE = _CompilationNotice()


def formula(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function callable from compiled loops. It must not allocate.

    Reference counting is off: threads would otherwise queue on the counters of the arrays they share.
    """
    return register_jitable(_nrt=False, fastmath=_FAST_MATH, error_model="numpy", forceinline=True)(function)


def task(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function that allocates its own working memory callable from a parallel loop."""
    return register_jitable(error_model="numpy")(function)


def parallel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function whose `prange` runs on every core, and keep the machine code on disk."""
    # Numba's cache watches only the function's own file, so it would miss a change in a formula.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    try:
        compiled = numba.njit(parallel=True, nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder can be written to
        compiled = numba.njit(parallel=True, nogil=True, error_model="numpy")(function)

    @wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> R:
        with _ONE_AT_A_TIME, event.install_listener("numba:compile", _NOTICE):
            return compiled(*args, **kwargs)

    return run
