"""The process that runs one command: `daskfeas`, or `python -m daskfeas`."""

import gc
import sys

_YOUNG_OBJECTS = 200_000  # between collections; Python's default is a few hundred


def run() -> None:
    # Loading NumPy, SciPy and Numba makes a great many objects that never become garbage.
    # Searching them, over and over and again at exit, would be a third of a short solve.
    gc.set_threshold(_YOUNG_OBJECTS)
    from daskfeas.cli.main import main

    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    run()
