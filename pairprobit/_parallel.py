"""Work on several cores, in ways that leave every digit as it is on one."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from itertools import islice
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController, threadpool_limits
from tqdm import tqdm

from ._common import whole_number

A = TypeVar("A")
B = TypeVar("B")

_MOST_THREADS = 8  # beyond this, they only wait for Python's lock


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """As many as the linear algebra may use, which threadpoolctl and the environment limit."""
    allowed = [library.num_threads for library in _libraries().lib_controllers]
    return min(*allowed or [os.cpu_count() or 1], _MOST_THREADS)


def in_threads(function: Callable[[A], B], blocks: Sequence[A], large: bool = True) -> list[B]:
    """Map a function that spends its time outside Python's lock over blocks of fixed size."""
    if not large or len(blocks) < 2 or (count := thread_count()) < 2:
        return list(map(function, blocks))
    contexts = [copy_context() for _ in blocks]  # which hold numpy's settings for errors
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda context, block: context.run(function, block), contexts, blocks))


def _run(function: Callable[[A], B], batch: list[A]) -> list[B]:
    with threadpool_limits(1):  # threaded sums would make the last digits depend on n_jobs
        return list(map(function, batch))


def in_parallel(
    function: Callable[[A], B], items: Iterable[A], count: int, n_jobs: int | None, bar: bool | None
) -> Iterator[B]:
    """Map over `count` items in joblib's workers. If `bar` is None, a long run on a terminal shows
    its progress.
    """
    if n_jobs is not None:
        whole_number("n_jobs, unless it is negative,", abs(n_jobs))
    workers, queue = joblib.effective_n_jobs(n_jobs), iter(items)
    size = min(max(count // (10 * workers), 1), 25)
    batches = iter(lambda: list(islice(queue, size)), [])
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    style = {"disable": None, "delay": 1} if bar is None else {"disable": not bar}
    with tqdm(total=count, unit="rep", leave=False, **style) as progress:
        for results in parallel(joblib.delayed(_run)(function, batch) for batch in batches):
            progress.update(len(results))
            yield from results
