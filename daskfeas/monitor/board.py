"""The solves that a scheduler knows of."""

from typing import Any


def install(scheduler: Any) -> bool:
    return False
