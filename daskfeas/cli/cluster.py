"""The arguments that choose where a command runs, and the client that they lead to."""

import argparse
import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any

from daskfeas.core import inputs
from daskfeas.core.errors import ClusterError
from daskfeas.execution.threads import core_count


def add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "cluster", "by default DASK_SCHEDULER_ADDRESS if it is set, else threads in this process"
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="start N workers on this machine")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a running cluster")
    group.add_argument(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="how long to wait for the scheduler, and for a first worker (default 30)",
    )


@contextmanager
def connect(arguments: argparse.Namespace) -> Iterator[Any]:
    """Yield the value for `client=`: a client, or False for threads."""
    address = arguments.scheduler or os.environ.get("DASK_SCHEDULER_ADDRESS")
    if arguments.workers is None and not address:
        yield False
        return
    import dask

    with ExitStack() as stack:
        if arguments.timeout is not None:
            seconds = inputs.non_negative(arguments.timeout, "--timeout")
            stack.enter_context(dask.config.set({"daskfeas.timeout": seconds}))
        if arguments.workers is None:
            yield stack.enter_context(_remote_client(address))
        else:
            yield stack.enter_context(local_client(inputs.count(arguments.workers, "--workers", 1)))


def _remote_client(address: Any) -> Any:
    from distributed import Client

    from daskfeas.execution.watch import patience

    # Dask logs a traceback for each failed attempt to reconnect; the error says it in a line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    answer: Future[Client] = Future()

    def dial() -> None:
        try:
            answer.set_result(Client(address, timeout=patience(), set_as_default=False))
        except Exception as error:
            answer.set_exception(error)

    # Dask's own timeout does not cover a port that accepts the connection and then says nothing.
    threading.Thread(target=dial, daemon=True).start()
    try:
        return answer.result(patience() + 5)
    except (OSError, ValueError, TypeError) as error:
        cause = str(error) or "it does not answer"
        raise ClusterError(f"cannot reach a scheduler at {address}: {cause}") from None


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """Yield a client of new worker processes. Everything listens on loopback alone."""
    from distributed import Client, LocalCluster

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Port 8787 is already in use")
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=max(core_count() // workers, 1),
            host="127.0.0.1",
            dashboard_address="127.0.0.1:8787",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        client.run(_ignore_ctrl_c)
        yield client


def _ignore_ctrl_c() -> None:
    """Ctrl-C reaches every process of the terminal, but only the client should act on it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
