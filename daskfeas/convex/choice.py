"""The convex methods, and the settings that each takes."""

from typing import Any, NamedTuple

import numpy as np

from daskfeas.core import inputs
from daskfeas.core.errors import InputError
from daskfeas.core.options import Schedule, schedule

PROJECTIONS = ["long-step", "cyclic-subgradient"]
CENTRES = ["analytic-center", "volumetric-center", "ellipsoid"]
REGIONS = [*CENTRES, "rectangular", "rectangular-primitive"]
METHODS = ["auto", *PROJECTIONS, *REGIONS]

_STEPS = {  # the default comes first
    "volumetric-center": ["center", "half-width"],
    "rectangular": ["adaptive", "line-search", "fixed"],
}
_TAKERS = {
    "relaxation": [*PROJECTIONS, "rectangular"],
    "weights": ["long-step"],
    "interior": METHODS,
    "radius": REGIONS,
    "cuts": CENTRES,
    "deep_cuts": REGIONS,
    "step": list(_STEPS),
    "test_points": ["rectangular"],
}


class Choice(NamedTuple):
    """See `daskfeas.solve`."""

    name: str
    relaxation: Schedule
    equal_weights: bool
    interior: bool
    radius: float
    single_cut: bool
    deep_cuts: bool
    step: str
    test_points: int


def choose(method: str, **settings: Any) -> Choice:
    """Check a method's name and settings, of which None asks for the default."""
    name = inputs.choice(method, "method", METHODS)
    given = {option: value for option, value in settings.items() if value is not None}
    for option in given:
        if name not in (takers := _TAKERS[option]):
            raise InputError(f"{option} is for the methods {', '.join(takers)}; not for {name}")

    def word(option: str, words: list[str]) -> str:
        return inputs.choice(given.get(option, words[0]), option, words)

    def flag(option: str, default: bool) -> bool:
        if not isinstance(value := given.get(option, default), bool | np.bool_):
            raise InputError(f"{option} must be True or False, not {value!r}")
        return bool(value)

    return Choice(
        name,
        schedule(given.get("relaxation"), 1.0 if name == "rectangular" else 1.7),
        word("weights", ["proportional", "equal"]) == "equal",
        flag("interior", name in REGIONS),
        inputs.non_negative(given.get("radius", 0.0), "radius"),
        word("cuts", ["multiple", "single"]) == "single",
        flag("deep_cuts", True),
        word("step", _STEPS.get(name, ["analytic"])),
        inputs.count(given.get("test_points", 1), "test_points", 1),
    )
