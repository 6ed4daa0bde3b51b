"""Runs tasks on a Dask cluster, which hands the work of a dead worker to another."""

import logging
import pickle
import time
from collections.abc import Sequence
from functools import cache
from typing import Any

from dnpo_cli.errors import InputError
from dnpo_cli.runs.workers.resources import usable_bytes
from dnpo_cli.runs.workers.tasks import Failure, OnNote, Results, Task, Workplace, attempt

CONNECT_SECONDS = 10
POLL_SECONDS = 0.1
USABLE_SHARE = 0.8
"""Of a worker's memory limit. By default Dask pauses a worker there, and kills it at 0.95."""
log = logging.getLogger("dnpo")


class DaskWorkers:
    """Creating it connects, so that a wrong address is reported before anything else. Its user closes the client."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask; install dnpo with the extra 'cluster'") from None
        try:
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None

    def _workers(self) -> list[dict[str, Any]]:
        """Some versions of Dask list only five unless asked for all; older ones ignore the argument."""
        return list(self.client.scheduler_info(n_workers=-1)["workers"].values())

    def bytes_for_a_task(self) -> float:
        """Return the memory of the smallest worker for each of its threads. Without a worker, wait for one."""
        if not self._workers():
            log.warning("the scheduler has no workers yet; waiting for one, whose memory decides what fits")
        # A task, unlike a plain wait, makes an adaptive cluster start a worker.
        free_on_host: float = self.client.submit(usable_bytes, pure=False).result()
        shares = [
            (USABLE_SHARE * worker["memory_limit"] if worker["memory_limit"] else free_on_host) / worker["nthreads"]
            for worker in self._workers()
        ]
        return min([free_on_host, *shares])

    def thread_count(self) -> int:
        return sum(worker["nthreads"] for worker in self._workers())

    def run(self, tasks: Sequence[Task], on_note: OnNote) -> Results:
        import distributed

        notes = distributed.Queue(client=self.client)
        numbers = {
            self.client.submit(_attempt_remotely, task, k, notes.name, pure=False, priority=-k): k
            for k, task in enumerate(tasks)
        }
        finishing = distributed.as_completed(list(numbers), loop=self.client.loop)
        while numbers:
            finished = finishing.next_batch(block=False)
            waiting = notes.get(batch=True)  # after the look at the tasks, so that none ends before its notes
            for note in waiting:
                on_note(*pickle.loads(note))
            for future in finished:
                try:
                    result = future.result()
                except (Exception, distributed.CancelledError) as error:  # such as a task that killed workers
                    result = Failure(f"{type(error).__name__}: {str(error)[:200]}")
                yield numbers.pop(future), result
            if not finished and not waiting:
                time.sleep(POLL_SECONDS)


def _attempt_remotely(task: Task, number: int, queue_name: str) -> Any:
    @cache
    def queue() -> Any:
        import distributed

        return distributed.Queue(queue_name, client=distributed.get_client())

    return attempt(task, Workplace(1, lambda note: queue().put(pickle.dumps((number, note)))))
