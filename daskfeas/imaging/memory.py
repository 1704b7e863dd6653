"""Refuse an operator that would not fit, before any of it is made."""

from contextlib import suppress
from pathlib import Path

import psutil

from daskfeas.core.errors import InputError
from daskfeas.core.executor import Executor

BYTES_PER_ENTRY = 12


def check_room(executor: Executor | None, needed: int, what: str) -> None:
    """Raise InputError unless the executor, or else this process, can hold `needed` bytes."""
    if watch := getattr(executor, "watch", None):
        workers = watch.client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [worker["memory_limit"] or float("inf") for worker in workers]
        room, place = sum(limits), f"the {len(limits)} workers have"
    else:
        room, place = psutil.virtual_memory().available, "this machine has free"
        with suppress(OSError, ValueError):  # a container's limit
            room = min(room, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if needed > room:
        raise InputError(
            f"{what} needs about {needed / 1e9:,.2f} GB, but {place} {room / 1e9:,.2f} GB; "
            "use a smaller image or blur, fewer rays, or a larger cluster"
        )
