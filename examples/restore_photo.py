"""Blur a photograph in three ways, and restore it by the thesis's pipeline and by the default.

python examples/restore_photo.py gallery.jpg        (needs scikit-image and matplotlib)
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data, transform

from daskfeas import imaging


def gallery(path: str, side: int = 112) -> dict[str, list[float]]:
    """Draw the pictures, and return the errors of each row."""
    original = transform.resize(data.astronaut()[:320, 70:390], (side, side))
    figure, errors = Figure(figsize=(5.6, 6.1), layout="constrained"), {}
    for blur, row in zip(("moderate", "severe", "barrel"), figure.subplots(3, 3), strict=True):
        H = imaging.preset(original.shape, blur)
        observed = np.random.default_rng(0).normal(H @ original, 0.002)
        pictures = {
            blur: observed,
            "thesis": imaging.restore(observed, H, method="thesis").image,
            "default": imaging.restore(observed, H).image,
        }
        errors[blur] = [abs(x - original).mean() / original.mean() for x in pictures.values()]
        for axes, (title, image), error in zip(row, pictures.items(), errors[blur], strict=True):
            axes.imshow(image.clip(0, 1))
            axes.set_title(f"{title}: {error:.1%} error", fontsize=9)
            axes.set_axis_off()
    figure.savefig(path)
    return errors


if __name__ == "__main__":
    gallery(sys.argv[1] if len(sys.argv) > 1 else "gallery.jpg")
