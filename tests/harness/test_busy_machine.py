"""Whether a call counts as brief, by a clock and a queue for the processor that the test sets."""

import sys
from types import SimpleNamespace

import pytest

from synapshot.profiling import sampler
from synapshot.profiling.stacks import Lines


@pytest.mark.parametrize(
    ("late", "queued", "slowness", "brief"),
    [
        (20e-6, 0, 1, True),
        (0.02, 0, 1, False),
        (0.02, 0.01999, 1, True),  # nearly all of it went on waiting for a processor
        (0.02, 0.01, 1, False),
        (80e-6, 0, 1, False),
        (80e-6, 0, 2, True),
    ],
)
def test_waiting_and_a_slow_processor_make_no_call_long(monkeypatch, late, queued, slowness, brief):
    times, waits = iter([0, sampler.INTERVAL + late]), iter([0, queued])
    monkeypatch.setattr(sampler, "perf_counter", lambda: next(times))
    monkeypatch.setattr(sampler.Queueing, "seconds", lambda _: next(waits))
    owner = SimpleNamespace(
        slowness=slowness, lines=Lines(lambda _: False), taken=[], is_rough=False
    )
    sampler._Thread(owner, 0).hook(sys._getframe(), "return", None)
    ((*_, stack, _),) = owner.taken
    assert stack.brief == brief
