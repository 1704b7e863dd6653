"""The errors and warnings that callers can catch."""


class InputError(ValueError):
    """An argument or a file is unusable. The message names it and the cause."""


class ClusterError(RuntimeError):
    """The Dask cluster cannot run the solve."""


class ModelWarning(UserWarning):
    """A model was read in a way that its author may not expect."""
