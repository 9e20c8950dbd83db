"""Work on several cores, in ways that leave every digit as it is on one."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache, partial
from importlib import import_module
from itertools import islice
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .common import whole_number
from .progress import stage

A = TypeVar("A")
B = TypeVar("B")

_MOST_THREADS = 8  # beyond this, they only wait for Python's lock
_LARGEST_BATCH = 25


@cache
def _libraries() -> ThreadpoolController:
    """Return numpy's and scipy's linear algebra. Finding it takes some milliseconds."""
    import_module("scipy.linalg")  # only what is loaded can be found
    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """Return how many threads may be used: as many as the linear algebra is allowed."""
    allowed = [library.num_threads for library in _libraries().lib_controllers]
    if not allowed:
        allowed = [os.cpu_count() or 1]
    return min(*allowed, _MOST_THREADS)


def in_threads(function: Callable[[A], B], blocks: Sequence[A], large: bool = True) -> list[B]:
    """Map a function that spends its time outside Python's lock, as numpy does, over blocks.

    The blocks must not depend on the number of threads, or the digits would. Unless the work is
    `large`, it is done in this thread.
    """
    count = thread_count() if large and len(blocks) > 1 else 1
    if count < 2:
        return list(map(function, blocks))
    contexts = [copy_context() for _ in blocks]  # which hold numpy's settings for errors
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda context, block: context.run(function, block), contexts, blocks))


_LIMITING = threading.Lock()  # held by the thread that has limited the linear algebra


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold the linear algebra to one thread, since threaded sums change the last digits.

    The limit applies to the whole process, and threadpoolctl lets only the thread that set it lift
    it again. So one thread sets the limit, and any others leave it alone.
    """
    if not _LIMITING.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        _LIMITING.release()


def _run(function: Callable[[A], B], batch: list[A]) -> list[B]:
    with one_thread():  # which matters if this worker is a process of its own
        return list(map(function, batch))


def _chunks(items: Iterable[A], size: int) -> Iterator[list[A]]:
    queue = iter(items)
    while chunk := list(islice(queue, size)):
        yield chunk


def _by_batch(
    function: Callable[[A], B], items: Iterable[A], count: int, n_jobs: int | None
) -> Iterator[list[B]]:
    """Yield the results of each batch in turn, from whichever joblib backend is in force."""
    import joblib  # which is slow to load, and seldom needed

    workers = joblib.effective_n_jobs(n_jobs)
    size = min(max(count // (10 * workers), 1), _LARGEST_BATCH)
    tasks = (partial(_run, function, batch) for batch in _chunks(items, size))
    backend, _ = joblib.parallel.get_active_backend()
    if backend.supports_return_generator:
        parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
        yield from parallel(joblib.delayed(task)() for task in tasks)
        return
    # The multiprocessing backend returns only whole lists, and cannot send a local function.
    with joblib.Parallel(n_jobs=n_jobs) as parallel:
        for chunk in _chunks(tasks, 4 * workers):
            sendable = map(joblib.wrap_non_picklable_objects, chunk)
            yield from parallel((task, (), {}) for task in sendable)


def in_parallel(
    function: Callable[[A], B],
    items: Iterable[A],
    count: int,
    n_jobs: int | None,
    bar: bool | None,
    name: str = "Simulating",
) -> list[B]:
    """Map over `count` items in joblib's workers.

    If `bar` is None, a long run on a terminal shows its `name` and its progress. True always shows
    a bar, and False never does.
    """
    if n_jobs is not None:
        whole_number("n_jobs, unless it is negative,", abs(n_jobs))
    results: list[B] = []
    with one_thread(), ExitStack() as stack:
        advance: Callable[[int], object] | None = None
        if bar is None:
            advance = partial(stack.enter_context(stage(name, count)).advance, None)
        elif bar:
            from tqdm import tqdm

            advance = stack.enter_context(tqdm(total=count, unit="rep", leave=False)).update
        for batch in _by_batch(function, items, count, n_jobs):
            results += batch
            if advance is not None:
                advance(len(batch))
    return results
