"""Compiled kernels, and running them on blocks of places: in threads, or on a dask cluster."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from tercile_shared.errors import import_extra

Array: TypeAlias = NDArray[Any]
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])
T = TypeVar("T")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_CONNECT_SECONDS = 30
_THREAD_NAME = "tercile-kernel"
_cluster: ContextVar[tuple[Executor, int] | None] = ContextVar("cluster", default=None)


def kernel(function: FunctionT) -> FunctionT:
    """Compile on first use, without the GIL, and keep the result on disk. Division by zero gives NaN or infinity."""
    try:
        compiled = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # No folder is writable, as in a read-only container.
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(FunctionT, compiled)


def kernel_for(signature: str) -> Callable[[FunctionT], FunctionT]:
    """A `kernel` with one compiled form, where numba would otherwise make one for each mix of array layouts.

    The signature names its arguments' types: `in1` and `in2` are float arrays that are only read, of any layout.
    """
    names: dict[str, Any] = {f"in{ndim}": numba.types.Array(numba.float64, ndim, "A", readonly=True) for ndim in (1, 2)}
    names |= {"order": numba.int64[:, :], "out": numba.float64[:, ::1]}

    def decorate(function: FunctionT) -> FunctionT:
        @cache
        def compiled() -> Callable[..., Any]:
            dispatcher: Any = kernel(function)
            dispatcher.compile(tuple(names[name] for name in signature.split()))
            dispatcher.disable_compile()
            return cast(FunctionT, dispatcher)

        return cast(FunctionT, wraps(function)(lambda *arguments: compiled()(*arguments)))

    return decorate


def blocks(length: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, length)) for first in range(0, length, size)]


@cache
def _threads(process: int) -> Executor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(CORES, thread_name_prefix=_THREAD_NAME)


def in_threads(function: Callable[[slice], object], length: int, *, least: int, most: int = sys.maxsize) -> None:
    """Call a kernel on slices that cover `length`, each from `least` to `most` long."""
    parts = blocks(length, min(most, max(least, -(-length // (4 * CORES)))))
    # A thread of the pool that waited for the pool could wait for ever.
    nested = threading.current_thread().name.startswith(_THREAD_NAME)
    list(map(function, parts) if nested or len(parts) < 2 else _threads(os.getpid()).map(function, parts))


def one_blas_thread() -> AbstractContextManager[object]:
    """On matrices as small as ours, BLAS's own threads only compete with the tasks and slow them severalfold."""
    return cast(AbstractContextManager[object], threadpool_limits(1, "blas"))


def map_tasks(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], most_threads: int = CORES) -> Iterator[T]:
    """Give `function(*task)` in order, from the cluster if one is in use. Few tasks are held in memory at a time."""
    with one_blas_thread(), ThreadPoolExecutor(min(CORES, most_threads)) as threads:
        executor, slots = _cluster.get() or (threads, CORES)
        running: deque[Future[T]] = deque()
        for task in tasks:
            running.append(executor.submit(function, *task))
            if len(running) >= 2 * slots:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def progress_within(report: Callable[[float, str], None], step: int, steps: int) -> Callable[[float, str], None]:
    """Reports one of several equal steps as its share of the whole."""
    return lambda fraction, message: report((step + fraction) / steps, message)


@contextmanager
def using_scheduler(address: str | None) -> Iterator[None]:
    """Send `map_tasks` to the dask scheduler at this address, if there is one."""
    if not address:
        yield
        return
    distributed = import_extra("distributed", extra="dask", purpose="TERCILE_DASK_SCHEDULER")
    with distributed.Client(address, set_as_default=False, timeout=_CONNECT_SECONDS) as client:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        token = _cluster.set((client.get_executor(pure=False), sum(client.nthreads().values())))
        try:
            yield
        finally:
            _cluster.reset(token)
