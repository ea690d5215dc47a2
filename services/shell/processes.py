"""Spread work that holds the interpreter's lock over the cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Job = TypeVar("Job")
Answer = TypeVar("Answer")


def in_processes(work: Callable[[Job], Answer], jobs: Sequence[Job], workers: int | None = None) -> Iterator[Answer]:
    """The answers, in the order of the jobs. Ctrl-C reaches only the caller, who ends the workers."""
    workers, deaf = max(1, min(len(jobs), workers or os.cpu_count() or 1)), (signal.SIGINT, signal.SIG_IGN)
    with multiprocessing.get_context("spawn").Pool(workers, signal.signal, deaf) as pool:
        yield from pool.imap(work, jobs)
