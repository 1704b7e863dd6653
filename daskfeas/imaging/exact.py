"""Data with no noise, under a blur that all but erases fine detail.

What is left of that detail looks like noise, and is estimated as noise. But noise cannot be
predicted. So a few observations are held out while the rest are fitted as if they were exact, and
that image is kept only if it predicts them to within the apparent noise, which real noise,
magnified by such a fit, does not allow.
"""

import math
from contextlib import AbstractContextManager

import numpy as np

from daskfeas.core.driver import Search
from daskfeas.imaging.checks import Array, normal_spread
from daskfeas.imaging.descent import Penalty
from daskfeas.imaging.scene import Scene

_CLEAR = 1e3  # the least apparent signal-to-noise ratio
_UNEVEN = 1e4  # an operator that is more even than this does as well without
_HELD_OUT = 0.005, 64  # a share of the observations, and the fewest
_PROGRESS = 0.8  # of the held-out error, to which twice the iterations must bring it
_ROUNDING = 1e-7  # of the signal: the noise that is assumed, as of single precision
_LEVEL = 10.0
_BIAS = 1e-4  # about the error that the play leaves, as a share of the contrast
_LEG = 16  # iterations
_SETTLED = 0.003  # a leg's gain, as a share of the merit


def is_worth_trying(scene: Scene, signal: float, doubt: float) -> bool:
    return bool(scene.spread and scene.spread.unevenness > _UNEVEN and signal > _CLEAR * doubt)


def fit(scene: Scene, signal: float, contrast: float, doubt: float) -> bool:
    """Fit the data exactly; or find that they are noisy, go back, and return False."""
    driver, values, sketch = scene.driver, scene.planes(scene.observed), scene.driver.best
    play, goal = contrast * math.sqrt(_BIAS / _LEVEL), max(doubt, _BIAS * signal)

    def search(used: Array | float) -> AbstractContextManager[Search]:
        scene.demand(values, 0.0, used * (_ROUNDING * signal) ** -2, play)
        return scene.search(goal, -1.0, Penalty.at(_LEVEL, contrast), play)

    known = np.flatnonzero(np.isfinite(values))
    count = max(round(_HELD_OUT[0] * len(known)), _HELD_OUT[1])
    held = np.random.default_rng(0).choice(known, min(count, len(known)), replace=False)
    used = np.ones(values.shape)
    used.flat[held] = 0.0
    error, done = math.inf, 0
    with search(used) as trial:
        while error > goal:
            trial.advance(leg := max(done, 2 * _LEG))
            before, error = error, normal_spread(scene.residuals(driver.best.x).flat[held])
            done += leg
            if error > max(_PROGRESS * before, goal):
                driver.best = sketch
                return False
    with search(1.0) as final:
        while True:
            before = driver.best.violation
            final.advance(_LEG)
            if final.control.halted or driver.best.violation > (1 - _SETTLED) * before:
                return True
