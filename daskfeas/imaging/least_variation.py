"""The default: the image of least variation among those that fit the data as well as they should.

With residuals r in units of the noise, that image minimises |r|^2 + 2 w V for some weight w,
the multiplier of the constraint on |r|. Whenever the search has nearly settled, w is reviewed.
"""

import math
from contextlib import AbstractContextManager
from typing import NoReturn

import numpy as np

from daskfeas.core.driver import Search, Stop
from daskfeas.core.result import Status
from daskfeas.imaging import exact
from daskfeas.imaging.checks import Array, rms
from daskfeas.imaging.descent import Penalty
from daskfeas.imaging.scene import Scene
from daskfeas.imaging.tuner import SLACK, Tuner

_SKETCH, _LEG = 8, 16  # iterations
_EXACT = 1e-5  # the least noise, as a share of the observation's variation
_NEARLY_SETTLED, _SETTLED = 0.1, 0.003  # a leg's gain in merit, as a share of w V
_FILLING = 1000.0  # above this level the data are all but exact, and what fills in now will stay


def least_variation(scene: Scene, stated: Array, doubt: float | None) -> NoReturn:
    """Search until the weight and the image have settled. Always ends by raising Stop.

    If the data may have no noise at all, `doubt` is the noise that they seem to have.
    """
    driver, values = scene.driver, scene.planes(scene.observed)
    signal = rms(scene.start_flat()) + _EXACT * rms(values) or 1.0
    noise = np.maximum(stated, _EXACT * signal)
    scene.demand(values, 0.0, noise**-2)
    curvature, typical = scene.curvature(), float(np.median(noise))

    # A few steps with no penalty bring out the coarse features, which set the scale of the rest.
    with scene.search(2 * typical, -1.0, None, 1.0) as search:
        search.advance(_SKETCH)
    sketch = driver.best.x.reshape(scene.shape[0], -1)
    contrast = math.sqrt(sketch.var(axis=1).mean()) + _EXACT * rms(sketch) or 1.0

    def has_outliers() -> bool:
        """Whether the residuals have heavier tails than normal noise could give them."""
        squares = (scene.residuals(driver.best.x) / noise) ** 2
        return bool(rms(squares) ** 2 > (3.5 + 20 / scene.count**0.5) * np.nanmean(squares) ** 2)

    def penalised(penalty: Penalty) -> AbstractContextManager[Search]:
        scale = (curvature + penalty.weight / penalty.softness) ** -0.5
        return scene.search(2 * typical, -1.0, penalty, scale)

    tuner = Tuner(signal / typical, has_outliers)
    if doubt is not None and exact.is_worth_trying(scene, signal, doubt):
        with penalised(Penalty.at(tuner.level, contrast)) as search:
            search.advance(2 * _LEG)  # for an image to fall back on
        if exact.fit(scene, signal, contrast, doubt):
            raise _verdict(scene, stated, 30 * _EXACT * signal)
        scene.demand(values, 0.0, noise**-2)
    while True:
        level = tuner.level
        penalty = Penalty.at(level, contrast)
        with penalised(penalty) as search:
            while tuner.level == level:
                before = driver.best.violation
                search.advance(_LEG)
                merit = driver.best.violation
                rough = penalty.weight * scene.variation(driver.best.x, penalty.softness)
                gain = 0.0 if search.control.halted else before - merit
                size = rough + _EXACT * merit  # a flat image has no variation to measure by
                if gain > (_SETTLED if level > _FILLING else _NEARLY_SETTLED) * size:
                    continue
                tuner.review(max(merit - 2 * rough, 0.0) / scene.count, rough / scene.count)
                if tuner.level == level and gain <= _SETTLED * size:
                    raise _verdict(scene, stated, 10 * _EXACT * signal)


def _verdict(scene: Scene, noise: Array, negligible: float) -> Stop:
    residuals = scene.residuals(scene.driver.best.x)
    if rms(residuals / np.maximum(noise, negligible)) ** 2 <= SLACK:
        return Stop(Status.feasible, "The image fits the observation to within the noise.")
    return Stop(
        Status.stalled,
        f"The image has settled, with residuals of {rms(residuals):.3g} beside a noise of "
        f"{rms(noise):.3g}; real data often leave 2 or 3 times the noise. If it looks wrong, check "
        "the operator and the bounds, or give a larger noise.",
    )
