"""The time that `port` may take."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

from synapshot.errors import RunFailed

_RUN = 0.1  # of it, that one run of the program may take
_DRAFTING = 0.6  # of it, after which the rest is kept for the trial of the whole run


class _Spent(BaseException):
    """Not an Exception, so that no step takes it for a failure of its own."""


class Budget:
    def __init__(self, seconds: float) -> None:
        self.seconds, self.began = seconds, time.perf_counter()

    @property
    def for_a_run(self) -> float:
        return _RUN * self.seconds

    @property
    def spent(self) -> float:
        return time.perf_counter() - self.began

    @property
    def allows_another_unit(self) -> bool:
        return self.spent < _DRAFTING * self.seconds

    @contextlib.contextmanager
    def enforced(self) -> Iterator[None]:
        """Whatever is still running when it is spent is stopped."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        earlier = signal.signal(signal.SIGALRM, _stop)
        try:
            signal.setitimer(signal.ITIMER_REAL, max(self.seconds - self.spent, 0.001))
            yield
        except _Spent:
            raise RunFailed(
                f"nothing was ported within the budget of {self.seconds:g} s. Raise --budget."
            ) from None
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, earlier)


def _stop(*_: object) -> None:
    raise _Spent
