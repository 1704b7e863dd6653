"""Real processes that stand in for containers, and the problem that they solve."""

import os
import re
import signal
import subprocess
from contextlib import suppress

import numpy as np

import daskfeas
from tests.support import eventually, violation

PROBLEM = daskfeas.random_problem(2000, 1000, 0.02)
# Enough tasks and steps that a solve is still under way a second after its first log line.
UNHURRIED = "--blocks=8", "--tol=1e-9"


class Process:
    """A command in its own process group, with both its outputs in one log."""

    def __init__(self, command, environment, log):
        self._log = log
        with log.open("wb") as file:
            self.child = subprocess.Popen(
                list(map(str, command)),
                env=environment,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )

    @property
    def log(self):
        return self._log.read_text()

    def says(self, pattern):
        """Wait for a line of the log to match."""
        eventually(lambda: self.child.poll() is not None or re.search(pattern, self.log, re.M), 120)
        found = re.search(pattern, self.log, re.M)
        assert found, self.log
        return found

    def exits(self, status, within=120):
        with suppress(subprocess.TimeoutExpired):
            self.child.wait(within)
        assert self.child.returncode == status, self.log

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.child.pid, signal.SIGKILL)
        self.child.wait()


def relocated(container, places):
    """Return a container whose mount points and host names are replaced, by regular expression."""

    def move(text):
        for pattern, place in places.items():
            text = re.sub(pattern, str(place), text)
        return text

    environment = {name: move(value) for name, value in container.environment.items()}
    return container._make([[*map(move, container.command)], environment])


def assert_solved(result_file, tol=1e-6):
    with np.load(result_file) as result:
        assert str(result["status"]) == "feasible"
        assert violation(PROBLEM, result["x"]) <= tol
