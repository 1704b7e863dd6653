"""Tables 5.1 and 5.2 of Özaktaş (1998) on scikit-image's pictures, beside two classical peers."""

import argparse
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.harness import print_setting, print_table
from benchmarks.imaging_peers import batched, least_errors, lsqr, richardson_lucy
from benchmarks.imaging_scenes import noisy, picture
from daskfeas import imaging

# The printed error at each level of noise. Both are percentages; the noise is two standard
# deviations, over the mean observation.
PRINTED = {
    "moderate": {0: 0.6, 0.5: 1.9, 5: 5.3},
    "severe": {0: 3.2, 0.5: 5.6, 5: 12.9},
    "barrel": {0: 2.0, 0.2: 3.8, 1: 5.2, 5: 8.2},
}
MOTION_TARGET = 0.7  # of LSQR's error, when there is noise


def rows(blur: str, names: list[str], side: int, iterations: int) -> Iterator[list[object]]:
    H = imaging.preset((side, side), blur)
    cases = [(level, name) for level in PRINTED[blur] for name in names]
    originals, matrix = [picture(name, side) for _, name in cases], H.tocsr()
    clean = [(matrix @ original.ravel()).reshape(side, side) for original in originals]
    sigmas = [level / 200 * g.mean() for (level, _), g in zip(cases, clean, strict=True)]
    observed = list(map(noisy, clean, sigmas, range(len(cases))))
    given = batched(matrix, len(cases)), observed, originals, iterations
    with ThreadPoolExecutor() as pool:
        peers = np.array([*pool.map(lambda m: least_errors(m, *given), (lsqr, richardson_lucy))])
    for k, (level, name) in enumerate(cases):
        thesis = imaging.restore(observed[k], H, noise=sigmas[k], method="thesis")
        told, blind = (imaging.restore(observed[k], H, noise=n) for n in (sigmas[k], None))
        old, *new = (np.abs(r.image - originals[k]).mean() for r in (thesis, told, blind))
        is_noisy_motion = blur != "barrel" and level > 0
        goal = MOTION_TARGET * peers[0, k] if is_noisy_motion else peers[:, k].min()
        errors = [f"{100 * error / originals[k].mean():.1f}" for error in (old, *peers[:, k], *new)]
        errors[3:] = [cell + "*" * int(e >= goal) for cell, e in zip(errors[3:], new, strict=True)]
        run = f"{new[0] / peers[0, k]:.2f}", f"{told.seconds:.1f}"
        yield [blur, level, name, PRINTED[blur][level], *errors, *run]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blurs", nargs="+", choices=list(PRINTED), default=list(PRINTED))
    parser.add_argument("--pictures", nargs="+", default=["camera", "astronaut", "coffee"])
    parser.add_argument("--side", type=int, default=160)
    parser.add_argument("--iterations", type=int, default=1000, help="of each peer, like ours")
    arguments = parser.parse_args()
    print_setting("scipy", "scikit-image")
    imaging.restore(np.eye(9), imaging.preset((9, 9), "moderate"))  # loads the kernels
    header = ["blur", "noise", "picture", "printed", "thesis", "LSQR", "R-L", "default"]
    header += ["with noise estimated", "default over LSQR", "seconds"]
    options = arguments.pictures, arguments.side, arguments.iterations
    table = (row for blur in arguments.blurs for row in rows(blur, *options))
    title = "Mean absolute error, as a percentage of the mean intensity; * misses the target"
    print_table(title, header, table)


if __name__ == "__main__":
    main()
