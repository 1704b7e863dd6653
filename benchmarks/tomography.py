"""Few-view tomography beside scikit-image's filtered back-projection (FBP) and SART."""

import argparse
import os
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from skimage.data import shepp_logan_phantom
from skimage.transform import iradon_sart, radon, resize

from benchmarks.harness import print_setting, print_table
from benchmarks.imaging_scenes import back_projection, head, noisy, tooth
from daskfeas import imaging

WINDOWS = "ramp", "shepp-logan", "hann"  # FBP is given the best of these
SWEEPS = 40  # of SART, at most


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def best_sart(
    sinogram: np.ndarray, angles: np.ndarray, original: np.ndarray, clip: tuple | None
) -> tuple[float, float]:
    """Return SART's least error, and the seconds that it takes to come within 1% of that."""
    image, seconds, trail = None, 0.0, []
    while len(trail) < SWEEPS and (not trail or trail[-1] == min(trail)):
        began = time.perf_counter()
        image = iradon_sart(sinogram.T, angles, image, clip=clip)
        seconds += time.perf_counter() - began
        trail.append((rms(image - original), seconds))
    least = min(trail)[0]
    return least, next(seconds for error, seconds in trail if error <= 1.01 * least)


def seconds_to(
    goal: float, sinogram: np.ndarray, angles: np.ndarray, original: np.ndarray
) -> float:
    """Return the time of the shortest call that reaches `goal`, making the operator included."""

    def run(iterations: int) -> tuple[float, float]:
        began = time.perf_counter()
        H = imaging.parallel_beam(original.shape, angles, len(original))
        image = imaging.restore(sinogram, H, max_iterations=iterations).image
        return rms(image - original), time.perf_counter() - began

    for iterations in (*range(12, 40, 4), 48, 64, 96, 128, 192, 256):
        if run(iterations)[0] <= goal:
            return median(run(iterations)[1] for _ in range(3))
    return np.inf


def phantom_rows(side: int, views: int, shares: list[float]) -> Iterator[list[object]]:
    angles = np.arange(views) * 180 / views
    drawn = resize(shepp_logan_phantom(), (side, side))
    scenes = {"radon": (drawn, radon(drawn, angles).T), "exact": head(side, angles)}
    for name, (original, clean) in scenes.items():
        for share in shares:
            sinogram = noisy(clean, share * clean.mean())
            fbp = (back_projection(sinogram, angles, side, side // 2, w) for w in WINDOWS)
            result = imaging.restore(sinogram, imaging.parallel_beam((side, side), angles, side))
            cells = [name, f"{share:.0%}", f"{min(rms(x - original) for x in fbp):.4f}"]
            cells.append(f"{rms(result.image - original):.4f} in {result.seconds:.1f} s")
            for clip in None, (0, np.inf):
                error, seconds = best_sart(sinogram, angles, original, clip)
                ours = seconds_to(error, sinogram, angles, original)
                cells += [f"{error:.4f} in {seconds:.1f} s", f"{ours / seconds:.2f}"]
            yield cells


def tooth_row(folder: Path) -> list[object]:
    (sinogram, angles, axis), side = tooth(folder), 401
    used = np.arange(len(angles)) % 4 == 0
    seen, unseen = (
        imaging.parallel_beam((side, side), angles[some], sinogram.shape[1], axis=axis)
        for some in (used, ~used)
    )
    result, matrix = imaging.restore(sinogram[used], seen), unseen.tocsr()

    def miss(image: np.ndarray) -> float:
        return rms(matrix @ image.ravel() - sinogram[~used].ravel())

    fbp = [back_projection(sinogram[used], angles[used], side, axis, w) for w in WINDOWS]
    errors = min(map(miss, fbp)), miss(result.image)
    return [*(f"{error:.4f}" for error in errors), result.iterations, f"{result.seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    # On an even side, scikit-image turns about a pixel that is half a pixel from the centre.
    parser.add_argument("--side", type=int, default=255, help="an odd number")
    parser.add_argument("--views", type=int, default=60)
    parser.add_argument("--noise", type=float, nargs="*", default=[0, 0.01], help="of the mean")
    arguments = parser.parse_args()
    print_setting("scikit-image")
    imaging.restore(np.eye(9), imaging.parallel_beam((9, 9), range(9), 9))  # loads the kernels
    header = ["projections", "noise", "FBP", "default", "SART", "our time to that, over SART's"]
    header += ["SART, kept above 0", "our time to that"]
    table = phantom_rows(arguments.side, arguments.views, arguments.noise)
    print_table("Root mean square error on the Shepp-Logan phantom", header, table)
    if folder := os.environ.get("DASKFEAS_DATA"):
        title = "Root mean square error of the tooth's unused projections, from every fourth angle"
        print_table(title, ["FBP", "default", "iterations", "seconds"], [tooth_row(Path(folder))])


if __name__ == "__main__":
    main()
