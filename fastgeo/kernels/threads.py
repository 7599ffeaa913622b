"""The one parallel loop: numbered tasks, handed to Numba's threads as they come free."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any

import numba
import numpy as np
from numba import prange, types

from .compiling import helper, identity, intrinsic, jit
from .support import usable_numba

# Below this many nanoseconds of work, waking threads costs more than it saves.
_WORTH_THREADS = 300_000
STEP = 2e8  # nanoseconds of work between returns to Python, which is when Ctrl-C is seen

_pool_in_use = threading.Lock()
_alone: ContextVar[bool] = ContextVar("alone", default=False)
_pool_lost_in_fork = False
_task: Any = None  # bound per build


def _after_fork() -> None:
    # GNU OpenMP kills a child that enters the pool its parent started.
    global _pool_lost_in_fork
    with contextlib.suppress(ValueError):  # raised if no pool was started
        _pool_lost_in_fork = bool(numba.threading_layer())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Keep kernels on the calling thread, for callers that have their own workers."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def thread_count() -> int:
    """How many threads a kernel started here may use."""
    return 1 if _pool_lost_in_fork or _alone.get() else numba.get_num_threads()


@intrinsic
def _take_ticket(typing_context: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", pointer, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), generate


def _work(workers: int, count: int, counter: np.ndarray, finished: np.ndarray, arguments: tuple) -> None:
    for worker in prange(workers):
        index = _take_ticket(counter)
        while index < count:
            _task(index, *arguments)
            finished[worker] += 1
            index = _take_ticket(counter)


class Tasks:
    """Decorates ``task(index, *arguments)``; calling the result runs the indices below `count`, in any order.

    Arguments are arrays and numbers, and tasks must write to separate places. `work` is a rough total in nanoseconds.
    Long work is done in steps, and `done` is told of each step's share.
    """

    def __init__(self, task: Callable[..., None]) -> None:
        variant, compiled = identity(task), helper(task)
        self.serial = jit(_work, variant, _task=compiled)
        self.parallel = jit(_work, variant, parallel=True, _task=compiled)

    def __call__(self, count: int, *arguments: Any, work: float, done: Callable[[float], None] | None = None) -> None:
        threads = min(count, thread_count()) if work > _WORTH_THREADS else 1
        step = max(int(count * STEP / max(work, 1)), 1) * threads
        for first in range(0, count, step):
            last = min(first + step, count)
            with usable_numba():
                self._run(first, last, threads, arguments)
            if done:
                done(work * (last - first) / count)

    def _run(self, first: int, last: int, workers: int, arguments: tuple) -> None:
        counter, finished = np.full(1, first, np.int64), np.zeros(workers, np.int64)
        # Numba's workqueue layer aborts if two Python threads enter it, so the second one works alone.
        if workers > 1 and _pool_in_use.acquire(blocking=False):
            try:
                self.parallel(workers, last, counter, finished, arguments)
            finally:
                _pool_in_use.release()
        else:
            self.serial(1, last, counter, finished, arguments)
        if finished.sum() != last - first:  # prange can swallow an exception, which here means a failed allocation
            raise MemoryError("a compiled task could not finish, most likely for want of memory")


def meanwhile(work: Callable[[], Any]) -> None:
    """Start on something whose result is cached, if there is a thread to spare. Errors show when it is asked for."""
    if thread_count() > 1:
        _python_threads().submit(work)


@functools.cache
def _python_threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), "fastgeo")


class RangeTasks(Tasks):
    """For ``task(indices, *arguments)``, which loops over `indices`, a start and a stop, and runs on Python's threads.

    They take longer to wake than Numba's, but such a task compiles in a third of the time.
    """

    _lean = False

    def __init__(self, task: Callable[..., None]) -> None:
        self.serial = jit(task, lean=self._lean)

    def _run(self, first: int, last: int, workers: int, arguments: tuple) -> None:
        step = -(-(last - first) // (1 if workers == 1 else 24 * workers))
        starts = iter(range(first, last, step))

        def work() -> None:
            for start in starts:
                self.serial((start, min(start + step, last)), *arguments)

        others = [_python_threads().submit(work) for _ in range(workers - 1)]
        try:
            work()
        finally:
            for other in others:
                if not other.cancel():  # one that has not woken by now is not needed
                    other.result()


class LeanTasks(RangeTasks):
    """For a task that makes no arrays but those of `scratch`, which compiles faster still."""

    _lean = True
