import multiprocessing
import os
import threading

import pytest

from vamodels.base import runtime
from vamodels.base.errors import InputError
from vamodels.base.runtime import meanwhile

forks = pytest.mark.skipif(runtime.QUICKEST_START != "fork", reason="only Linux forks")


@pytest.mark.parametrize(
    ("start", "cores", "apart"),
    [pytest.param("fork", 2, True, marks=forks), ("fork", 1, False), ("spawn", 2, False)],
)
def test_work_meanwhile_is_done_by_the_end_of_the_block(monkeypatch, start, cores, apart):
    monkeypatch.setattr(runtime, "QUICKEST_START", start)
    with meanwhile(os.getpid, cores) as worker:
        pass
    assert (worker.result(0) != os.getpid()) == apart
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("cores", [1, 2])
def test_an_error_in_work_meanwhile_is_raised(cores):
    def fail():
        raise InputError("No room.")

    with pytest.raises(InputError, match="No room"), meanwhile(fail, cores):
        pass


@forks
def test_a_worker_that_dies_meanwhile_is_an_error():
    with pytest.raises(ChildProcessError, match="status 3"), meanwhile(lambda: os._exit(3), 2):
        pass


@pytest.mark.parametrize("cores", [1, 2])
def test_an_interrupted_block_does_not_wait_for_the_work(cores):
    with pytest.raises(KeyboardInterrupt), meanwhile(threading.Event().wait, cores):
        raise KeyboardInterrupt
    assert not multiprocessing.active_children()
