"""The default: the image of least variation among those that fit the data as well as they should.

With residuals r in units of the noise, that image minimises |r|^2 + 2 w V for some weight w,
the multiplier of the constraint on |r|. A fit absorbs part of the noise, so the classical demand
that the misfit |r|^2 / m be 1 smooths too much. On blurs and projections alike, the best images
have a misfit near 1 / (1 + q / 2), where q = w V / m. Whenever the search has nearly settled, a
Newton step moves w towards that.
"""

import math
from typing import NoReturn

import numpy as np

from daskfeas.core.arrays import Vector, frozen
from daskfeas.core.driver import Stop
from daskfeas.core.result import Status
from daskfeas.imaging.checks import Array
from daskfeas.imaging.descent import Penalty
from daskfeas.imaging.scene import Scene
from daskfeas.imaging.variation import variation

_LEG = 16  # iterations
_EXACT = 1e-5  # the least noise, as a share of the observation's size
_SOFTNESS = 0.01  # of the image's contrast
_FIRST_NOISE = 0.003  # the least that is assumed at first
_NEARLY_SETTLED, _SETTLED = 0.1, 0.003  # a leg's gain in merit, as a share of w V
_RETUNE = 1.25  # a smaller change of w is not worth a restart
_STRIDE = 4.0  # the largest change of w at once
# 1 / w is the size of gradient to expect. Keeping it within these shares of the contrast keeps the
# image sound when the noise is misjudged.
_GRADIENTS = 0.03, 1.0
_SLACK = 1.1  # a misfit that counts as within the noise, whose level is never known exactly


def least_variation(scene: Scene, noise: Array) -> NoReturn:
    """Search until the weight and the image have settled. Always ends by raising Stop."""
    driver, values = scene.driver, scene.planes(scene.observed)
    signal = math.sqrt(np.nanmean(values**2)) or 1.0
    noise = np.maximum(noise, _EXACT * signal)
    scene.demand(values, 0.0, noise**-2)
    curvature, typical = scene.curvature(), float(np.median(noise))
    contrast = float(np.abs(driver.best.x).mean()) / 2 or signal  # a guess: the start is flat
    # Under a light penalty, what the data leave open fills in slowly; so begin with a heavier one.
    weight = 3 / contrast * max(_FIRST_NOISE * signal / typical, 1) ** 2
    while True:
        penalty = Penalty(weight, _SOFTNESS * contrast)
        scale = (curvature + weight / penalty.softness) ** -0.5
        with scene.search(2 * typical, -1.0, penalty, scale) as search:
            while _is_near(weight, penalty.weight):
                before = driver.best.violation
                search.advance(_LEG)
                x, merit = driver.best.x, driver.best.violation
                rough = penalty.weight * _variation(scene, x, penalty.softness)
                gain = 0.0 if search.control.halted else before - merit
                if gain > _NEARLY_SETTLED * rough:
                    continue
                misfit = max(merit - 2 * rough, 0.0) / scene.count
                if rough > 0:
                    contrast = _contrast(scene, x)
                    weight = _next_weight(penalty.weight, misfit, rough / scene.count, contrast)
                if _is_near(weight, penalty.weight) and gain <= _SETTLED * rough:
                    raise _verdict(math.sqrt(misfit))


def _is_near(weight: float, other: float) -> bool:
    return 1 / _RETUNE < weight / other < _RETUNE


def _next_weight(weight: float, misfit: float, q: float, contrast: float) -> float:
    slope = q / (1 + q)  # roughly that of the shortfall, against log w
    wanted = weight * (1 + (2 / (2 + q) - misfit) / slope)
    # Whatever the data cannot fit acts as more noise.
    most, least = (max(misfit, 1) / (share * contrast) for share in _GRADIENTS)
    return float(np.clip(np.clip(wanted, least, most), weight / _STRIDE, weight * _STRIDE))


def _contrast(scene: Scene, x: Vector) -> float:
    return math.sqrt(x.reshape(scene.shape[0], -1).var(axis=1).mean())


def _variation(scene: Scene, x: Vector, softness: float) -> float:
    planes = frozen(x).reshape(scene.shape)
    return variation(planes, 0, scene.shape[1], softness, 0.0, np.zeros(scene.shape))


def _verdict(misfit: float) -> Stop:
    if misfit <= _SLACK:
        return Stop(Status.feasible, "The image fits the observation to within the noise.")
    return Stop(
        Status.stalled,
        f"The closest fit leaves {misfit:.3g} times the noise. If the image looks wrong, check "
        "the operator and the bounds, or give a higher noise.",
    )
