"""Reconstruct a measured X-ray slice from all of its angles, and from a quarter of them.

python examples/reconstruct_tooth.py tooth.h5 tooth.jpg   (needs h5py, scikit-image and matplotlib)

tooth.h5 is from Argonne National Laboratory, and comes with TomoPy's source, in tomopy/data.
"""

import sys

import h5py
import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage import transform

from daskfeas import imaging


def read_slice(path: str, binning: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the attenuation along each ray, with a row for each angle; and the angles."""
    with h5py.File(path) as file:
        counts, dark, white = (file[f"exchange/data{n}"][:, 0] for n in ("", "_dark", "_white"))
        angles = file["exchange/theta"][:]
    sinogram = -np.log((counts - dark.mean(axis=0)) / (white.mean(axis=0) - dark.mean(axis=0)))
    # A detector that reads high at every angle would draw a ring.
    profile = sinogram.mean(axis=0)
    sinogram -= profile - ndimage.gaussian_filter1d(profile, 1.5)
    return transform.downscale_local_mean(sinogram, (1, binning)), angles


def find_axis(sinogram: np.ndarray, angles: np.ndarray) -> float:
    """Return the detector that the centre of mass circles."""
    centres = sinogram @ np.arange(sinogram.shape[1]) / sinogram.sum(axis=1)
    circle = np.c_[np.ones(len(angles)), np.cos(np.radians(angles)), np.sin(np.radians(angles))]
    return np.linalg.lstsq(circle, centres)[0][0]


def gallery(source: str, path: str, binning: int = 1) -> dict[str, np.ndarray]:
    """Draw the reconstructions beside filtered back-projection, and return them all."""
    sinogram, angles = read_slice(source, binning)
    axis, detectors, side = find_axis(sinogram, angles), sinogram.shape[1], 360 // binning | 1
    centred, pictures = ndimage.shift(sinogram, (0, detectors // 2 - axis), mode="nearest"), {}
    for step in 1, 4:
        some = angles[::step]
        H = imaging.parallel_beam((side, side), some, detectors, axis=axis)
        filtered = transform.iradon(centred[::step].T, some, side, circle=False)
        pictures[f"back-projection, {len(some)} angles"] = filtered
        pictures[f"default, {len(some)} angles"] = imaging.restore(sinogram[::step], H).image
    figure = Figure(figsize=(6, 6.4), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(2, 2).flat, pictures.items(), strict=True):
        axes.imshow(image / binning, "gray", vmin=-0.001, vmax=0.01)
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    figure.savefig(path)
    return pictures


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    gallery(*sys.argv[1:])
