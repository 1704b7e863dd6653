"""What there is to show of one solve, while it runs and afterwards."""

import time
import uuid
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from daskfeas.core.meter import Load
from daskfeas.core.profile import Profile
from daskfeas.core.result import Progress, Status

_fields = attrgetter(*Load.__slots__)


class Record:
    """Filled in by the driver, and read by monitors, which may be on other threads."""

    def __init__(self, name: str = "", method: str = "", tol: float | None = None) -> None:
        self.key, self.name, self.method, self.tol = uuid.uuid4().hex, name, method, tol
        self.history: list[Progress] = []
        self.profile = Profile()
        self.began = time.monotonic()
        self.time_limit: float | None = None
        self.max_iterations: int | None = None
        self.status: Status | None = None  # final only once `seconds` is set
        self.message = ""
        self.seconds: float | None = None
        self.is_published = False

    def end(self) -> None:
        if self.seconds is None:
            self.seconds = time.monotonic() - self.began

    def snapshot(self, most_points: int) -> dict[str, Any]:
        """Return the record as plain numbers and text, with its history thinned."""
        seconds, profile = self.seconds, self.profile
        points = _thinned(self.history, most_points)
        return {
            "key": self.key,
            "name": self.name,
            "method": self.method,
            "tol": self.tol,
            "time_limit": self.time_limit,
            "max_iterations": self.max_iterations,
            "status": "running" if seconds is None else str(self.status or "failed"),
            "message": self.message,
            "seconds": time.monotonic() - self.began if seconds is None else seconds,
            "history": {
                name: [float(getattr(point, name)) for point in points]
                for name in Progress.__slots__
            },
            "stages": dict(profile.stages),
            "threads": profile.threads,
            "is_sequential": profile.is_sequential,
            "laps": [tuple(map(float, lap)) for lap in profile.laps[:]],
            "loads": [_fields(load) for _, load in sorted(profile.loads.items())],
        }


def _thinned(history: Sequence[Progress], most: int) -> list[Progress]:
    """Keep both ends. Strides are powers of two, so a growing curve keeps its shape."""
    stride = 1 << (len(history) // most).bit_length()
    points = history[:]  # the driver may be changing it
    return [*points[:-1:stride], *points[-1:]]
