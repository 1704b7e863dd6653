"""Restore blurred images and reconstruct tomography, on threads or a Dask cluster."""

from daskfeas.imaging.filters import prefilter, smooth
from daskfeas.imaging.motion import motion_blur
from daskfeas.imaging.noise import estimate_noise
from daskfeas.imaging.operator import Operator, mask
from daskfeas.imaging.presets import preset
from daskfeas.imaging.psf import gaussian_blur, psf_blur
from daskfeas.imaging.restoration import Restoration, fit_intervals, restore
from daskfeas.imaging.tomography import fan_beam, parallel_beam

__all__ = [
    "Operator",
    "Restoration",
    "estimate_noise",
    "fan_beam",
    "fit_intervals",
    "gaussian_blur",
    "mask",
    "motion_blur",
    "parallel_beam",
    "prefilter",
    "preset",
    "psf_blur",
    "restore",
    "smooth",
]
