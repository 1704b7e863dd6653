"""Array types, and the one form in which arrays reach compiled code."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]

F = TypeVar("F", bound=Callable[..., Any])


def frozen(array: Any, dtype: Any = np.float64) -> NDArray[Any]:
    """Return an aligned, contiguous, read-only view, copying only if it must.

    Numba compiles once for each mix of these flags, and arrays that crossed a network have any.
    """
    view = np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.setflags(write=False)
    return view


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and cache on disk where there is somewhere to."""
    import numba

    # Reordering sums lets them vectorise; infinities and NaN must keep their meaning.
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))
