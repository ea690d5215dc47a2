"""What this machine offers."""

import os


def cores() -> int:
    """Those that this process may use, which in a container or under `taskset` are not all."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
