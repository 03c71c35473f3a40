import signal
import sys
import time
from contextlib import suppress

import pytest

from quantail.api.inline import InlineBudget


@pytest.fixture(params=["timer", "no timer, as on Windows"])
def budget(request, monkeypatch):
    if request.param != "timer":
        monkeypatch.delattr(signal, "setitimer")
    previous = signal.getsignal(signal.SIGALRM)
    budget = InlineBudget()
    budget.enforce()
    yield budget
    signal.signal(signal.SIGALRM, previous)


def spin():
    end = time.thread_time() + 10
    while time.thread_time() < end:
        pass
    return "finished"


def swallow():
    with suppress(BaseException):
        spin()
    return "wrong"


@pytest.mark.parametrize("work", [spin, swallow, lambda: int(swallow())])
def test_long_work_has_no_outcome_even_if_it_swallows_the_interruption(budget, work):
    assert budget.attempt(work) is None
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
    assert sys.getprofile() is None


def test_an_import_is_finished_first(budget, tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text("total = 0\nfor n in range(1_000_000):\n    total += 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    budget.attempt(lambda: __import__("slow_to_import"))
    assert sys.modules.pop("slow_to_import").total == 1_000_000


def test_time_off_the_processor_is_free(budget):
    assert budget.attempt(lambda: time.sleep(0.01) or "rested") == "rested"


def test_the_errors_of_quick_work_pass(budget):
    with pytest.raises(ZeroDivisionError):
        budget.attempt(lambda: 1 / 0)
