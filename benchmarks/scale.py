"""Large problems from a store, on two workers: memory, growth, and the cost beside threads."""

import argparse
import os
import tempfile
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import daskfeas
from benchmarks.harness import isolated, peak_memory, print_setting, print_table, spread
from daskfeas.cli.cluster import local_client

WORKERS = 2


class Run(NamedTuple):
    seconds: float
    per_pass: float
    iterations: int
    peaks: list[int]  # bytes: the client, then each worker


def generate(store: Path, nonzeros: float, per_row: int, columns: int | None) -> None:
    """Write a random problem, by default with the thesis's 2.5 rows to a column."""
    m = round(nonzeros / per_row)
    n = columns or round(m / 2.5)
    daskfeas.write(store, daskfeas.random_problem(m, n, per_row / n, lazy=True))


def measured(store: Path, client: Any, pids: list[int]) -> Run:
    daskfeas.solve(daskfeas.random_problem(50, 50, 0.1), client=client)  # loads the kernels
    with peak_memory(os.getpid(), *pids) as peaks:
        result = daskfeas.solve(daskfeas.read(store), blocks=WORKERS, client=client)
    assert result.success
    first, last = result.history[0], result.history[-1]
    return Run(
        result.seconds, (last.seconds - first.seconds) / last.iteration, last.iteration, peaks
    )


def as_client(store: Path, address: str) -> Run:
    from distributed import Client

    with Client(address) as client:
        return measured(store, client, list(client.run(os.getpid).values()))


def on_workers(store: Path) -> Run:
    """The client is a process of its own, apart from the scheduler, as on a real cluster."""
    with local_client(WORKERS) as client:
        run: Run = isolated(as_client, store, client.scheduler.address)
        return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, nargs="+", default=[1e7, 3e7, 1e8, 4e8])
    parser.add_argument("--per-row", type=int, default=100, help="nonzeros (default %(default)s)")
    parser.add_argument("--columns", type=int, help="the same for every size")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--threads-up-to", type=float, default=1e8, help="nonzeros")
    parser.add_argument("--folder", help="for the stores, 12 bytes a nonzero")
    arguments = parser.parse_args()
    print_setting("distributed")

    def row(nonzeros: float) -> list[object]:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            store = Path(folder) / "store"
            isolated(generate, store, nonzeros, arguments.per_row, arguments.columns)
            share = sum(file.stat().st_size for file in store.iterdir()) / WORKERS
            shape = daskfeas.read(store).shape
            runs, ratios = [], []
            for _ in range(arguments.repeats):
                runs.append(on_workers(store))
                if nonzeros <= arguments.threads_up_to:
                    ratios.append(runs[-1].seconds / isolated(measured, store, False, []).seconds)
        return [
            f"{nonzeros:.0e}",
            "{:,} x {:,}".format(*shape),
            runs[0].iterations,
            f"{median(run.seconds for run in runs):.1f}",
            f"{median(run.per_pass for run in runs) / nonzeros * 1e9:.2f}",
            spread(ratios, ".2f") if ratios else "",
            f"{max(run.peaks[0] for run in runs) / 1e6:.0f}",
            f"{max(max(run.peaks[1:]) for run in runs) / 1e6:.0f}",
            f"{share / 1e6:.0f}",
        ]

    header = ["nonzeros", "shape", "iterations", "seconds", "ns per nonzero and iteration"]
    header += ["time over two threads'", "client, MB", "larger worker, MB", "its share, MB"]
    print_table(
        "Solved from a store to 1e-6, loading included", header, map(row, arguments.nonzeros)
    )


if __name__ == "__main__":
    main()
