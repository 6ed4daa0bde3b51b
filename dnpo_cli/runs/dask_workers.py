"""Runs tasks on a Dask cluster, which hands the work of a dead worker to another."""

import logging
from collections.abc import Sequence

from dnpo_cli.errors import InputError
from dnpo_cli.runs.workers import Failure, Results, Task, attempt

CONNECT_SECONDS = 10
log = logging.getLogger("dnpo")


class DaskWorkers:
    """Creating it connects, so that a wrong address is reported before anything else."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask; install dnpo with the extra 'cluster'") from None
        try:
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
        self._workers = list(self.client.scheduler_info()["workers"].values())

    def bytes_for_a_task(self) -> float | None:
        """Return the memory of the smallest worker for each of its threads, if any worker has a limit."""
        return min(
            (found["memory_limit"] / found["nthreads"] for found in self._workers if found["memory_limit"]),
            default=None,
        )

    def run(self, tasks: Sequence[Task]) -> Results:
        import distributed

        if not self._workers:
            log.warning("the scheduler has no workers yet; waiting for some")
        with self.client:
            numbers = {self.client.submit(attempt, task, 1, pure=False, priority=-k): k for k, task in enumerate(tasks)}
            for future in distributed.as_completed(list(numbers), loop=self.client.loop):
                try:
                    result = future.result()
                except (Exception, distributed.CancelledError) as error:  # such as a task that killed several workers
                    result = Failure(f"{type(error).__name__}: {str(error)[:200]}")
                yield numbers.pop(future), result
