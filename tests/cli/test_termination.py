import signal
import time
from contextlib import suppress

import pytest

from daskfeas.cli import termination
from daskfeas.cli.termination import sigterm_interrupts
from tests.support import eventually


def terminate():
    signal.raise_signal(signal.SIGTERM)


def test_an_echo_is_ignored_but_a_swallowed_interrupt_comes_again(monkeypatch):
    monkeypatch.setattr(termination, "_REPEAT", 1.0)
    before = signal.getsignal(signal.SIGTERM)
    with sigterm_interrupts():
        with pytest.raises(KeyboardInterrupt):
            terminate()
        survived = False
        with suppress(KeyboardInterrupt):
            terminate()
            survived = True
        assert survived
        with pytest.raises(KeyboardInterrupt):
            eventually(lambda: False, 10)
    assert signal.getsignal(signal.SIGTERM) is before


def test_it_waits_until_numba_has_returned():
    scope = {"__name__": "numba.core", "terminate": terminate, "time": time}
    with sigterm_interrupts(), suppress(KeyboardInterrupt):
        exec("terminate(); time.sleep(0.05); returned = True", scope)
        eventually(lambda: False, 10)
        pytest.fail("the interrupt was lost")
    assert scope["returned"]


def test_saving_the_result_is_not_interrupted():
    saved = False
    with sigterm_interrupts() as ignore_sigterm, suppress(KeyboardInterrupt):
        ignore_sigterm()
        terminate()
        saved = True
    assert saved
