"""A large motion blur, restored on two workers: the time, and where the operator's memory is."""

import argparse
import os

import numpy as np
from distributed import Client

from benchmarks.harness import isolated, peak_memory, print_setting, print_table
from benchmarks.imaging_scenes import noisy, picture
from daskfeas import imaging
from daskfeas.cli.cluster import local_client


def measured(side: int, address: str | None) -> list[object]:
    client = Client(address) if address else False
    pids = [os.getpid(), *(client.run(os.getpid).values() if client else ())]
    original, H = picture("camera", side), imaging.preset((side, side), "moderate")
    imaging.restore(np.eye(9), imaging.preset((9, 9), "moderate"), client=client)  # the kernels
    with peak_memory(*pids) as peaks:
        before = list(peaks)
        clean = H.apply(original, client=client)
        observed = noisy(clean, 0.005 * clean.mean())
        result = imaging.restore(observed, H, blocks=2, client=client)
    own, *workers = (f"{(b - a) / 1e6:.0f}" for a, b in zip(before, peaks, strict=True))
    errors = (np.abs(x - original).mean() / original.mean() for x in (observed, result.image))
    cells = result.iterations, f"{result.seconds:.1f}", "{:.1%} to {:.1%}".format(*errors)
    return ["two workers" if client else "threads", *cells, own, " and ".join(workers)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=512)
    side = parser.parse_args().side
    print_setting("distributed")
    with local_client(2) as client:
        # The client is a process of its own, apart from the scheduler, as on a real cluster.
        table = [isolated(measured, side, client.scheduler.address)]
    table.append(isolated(measured, side, None))
    nonzeros = imaging.preset((side, side), "moderate").tocsr().nnz
    title = f"{side} x {side}, {nonzeros:,} nonzeros, {12 * nonzeros / 1e6:.0f} MB"
    header = ["on", "iterations", "seconds", "error", "client's growth, MB", "workers' growth, MB"]
    print_table(title, header, table)


if __name__ == "__main__":
    main()
