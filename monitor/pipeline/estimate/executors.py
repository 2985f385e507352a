"""Where model fits run: local processes, or a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from monitor.errors import MonitorError
from monitor.settings.root import Settings


@contextmanager
def open_executor(settings: Settings, tasks: int) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks to give it at once."""
    if settings.executor == "local":
        workers = min(settings.workers or os.cpu_count() or 1, tasks)
        # Spawned, because forking a process with threads and open connections is unsafe.
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent) as pool:
            yield pool, workers
        return
    try:
        from distributed import Client

        client = Client(settings.executor, timeout=10, set_as_default=False)
    except ImportError:
        raise MonitorError("executor: a cluster needs Dask. Install the `cluster` extra.") from None
    except OSError:
        raise MonitorError(
            f'executor: no Dask scheduler answers at {settings.executor}. Start it, or use "local".'
        ) from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            raise MonitorError(f"executor: the Dask cluster at {settings.executor} has no workers. Start some.")
        yield client.get_executor(pure=False), min(settings.workers or threads, tasks)


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
