"""NumPy's files are read beside other threads that parse Python literals, as NumPy itself does."""

import ast
import gc
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from daskfeas import InputError, read
from daskfeas.core.checkpoint import Checkpoint

CHECKPOINT = Path(__file__).parents[1] / "core/samples/checkpoint-v1.npz"


@contextmanager
def at_every_collection(action):
    """The garbage collector is what lets other code run in the middle of a parse."""
    thresholds = gc.get_threshold()
    gc.callbacks.append(callback := lambda phase, info: action())
    gc.set_threshold(1, 10**6)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.remove(callback)


@contextmanager
def disturbed(monkeypatch, which):
    """Run a second parse inside parse number `which`."""
    parse, calls = ast.parse, []

    def overlapped(*arguments, **keywords):
        calls.append(arguments)
        if len(calls) != which + 1:
            return parse(*arguments, **keywords)
        with at_every_collection(lambda: parse("0")):
            return parse(*arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(ast, "parse", overlapped)
        yield calls


def dense(path):
    A = read(path, upper=1).A
    return (A.compute(scheduler="sync") if hasattr(A, "compute") else A).toarray()


def resumed(path):
    with np.load(path) as archive:
        fingerprint = str(archive["fingerprint"])
    return lambda: Checkpoint(path, fingerprint).load().x


@pytest.mark.parametrize("kind", ["store", "npz", "npy", "checkpoint"])
def test_a_read_survives_another_parse_at_any_header(kind, samples, tmp_path, monkeypatch):
    np.save(tmp_path / "A.npy", np.eye(3))
    load = {
        "store": lambda: dense(samples / "store-v1"),
        "npz": lambda: dense(samples / "problem-v1.npz"),
        "npy": lambda: dense(tmp_path / "A.npy"),
        "checkpoint": resumed(CHECKPOINT),
    }[kind]
    expected = load()
    with disturbed(monkeypatch, -1) as headers:
        load()
    assert headers
    for which in range(len(headers)):
        with disturbed(monkeypatch, which):
            assert np.array_equal(load(), expected)


def test_an_error_that_lasts_is_reported(samples, monkeypatch):
    def broken(*arguments, **keywords):
        raise SystemError("no parser")

    with monkeypatch.context() as patch:
        patch.setattr(ast, "parse", broken)
        with pytest.raises(InputError, match="no parser"):
            read(samples / "problem-v1.npz")
