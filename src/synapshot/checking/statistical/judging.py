"""From many runs of the legacy unit and of a port to a verdict."""

import contextlib
import dataclasses
import functools
import re
from collections.abc import Iterable, Iterator
from time import perf_counter

import numpy as np

from synapshot.checking import cheats, hints, provoking
from synapshot.checking.judge import Judge
from synapshot.checking.statistical import chaos, wording
from synapshot.checking.statistical.varying import Side, Variation, hidden_seeds_fixed
from synapshot.checking.verdicts import CONSISTENT, Verdict, describe_error, summary
from synapshot.comparing.differences import Cause, Difference
from synapshot.comparing.outcomes import compare_outcomes, lowest_precision
from synapshot.comparing.statistics.reading import Reader
from synapshot.comparing.statistics.survey import Run, Survey
from synapshot.errors import Unstorable
from synapshot.libraries import registry
from synapshot.loading.loader import Function
from synapshot.snapshots.model import Outcome

PILOT = 16
_PAIRED = 8  # further seeds, on which a port that follows the recorded call must follow too
_MOST_PAIRED = 500
_BEYOND_LUCK = 100  # values that another seed changes. With so many, no further seed is needed.
_PROVOKED = 24  # runs that meet dirty memory and other threads
_LEAST = 41, 25  # runs of the legacy unit, and of the port, that a verdict needs
_INDEX = re.compile(r"\[\d+\]")
Place = tuple[str, Cause]


class _Ended(Exception):
    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


def by_distribution(judge: Judge, port: Function, first: Outcome, seed: int = 0) -> Verdict:
    """`first` is what the port made of the snapshot as it was recorded."""
    with hidden_seeds_fixed(judge.swap.backend, seed):
        try:
            return _Hearing(judge, port, seed).verdict(first)
        except _Ended as ended:
            return ended.verdict
        except Unstorable as error:
            return Verdict("differs", f"after a call with another seed, {error}")


def unrepeatable(judge: Judge) -> Verdict | None:
    """A pass for a legacy unit that makes an unseeded generator, if all that is steady holds."""
    trials = [judge.trials.run(None) for _ in range(PILOT)]
    outcomes = [trial.outcome for trial in trials if trial]
    if len(outcomes) < PILOT or not (varying := _varying(judge, outcomes)):
        return None
    if _places(judge.differences(outcomes[0])) - varying:
        return None
    return Verdict(CONSISTENT, "", (wording.UNSEEDED,))


class _Hearing:
    def __init__(self, judge: Judge, port: Function, seed: int) -> None:
        self.judge, self.function, self.seed = judge, port, seed
        self.began, self.sides, self.provoked = perf_counter(), 0, 0
        self.raised = {judge.snapshot.outcome.raises}
        self.seconds = [np.inf, np.inf]  # the quickest run of each side

    def verdict(self, first: Outcome) -> Verdict:
        judge, found = self.judge, self.judge.differences(first)
        failures, exact = [d for d in found if d.fails], all(d.problem for d in found)
        unchecked = judge.unchecked(found)
        self.refuse([failure for failure in failures if failure.is_of_kind])
        variation, pilot, is_random = self.seeding()
        if _is_rounding(judge, failures) and (not is_random or self.follows(variation, pilot[0])):
            note = wording.follows(is_random)
            return Verdict("identical" if exact else CONSISTENT, "" if exact else note, unchecked)
        if is_random:
            self.require_time(port_known=False)
            pilot += self.runs(self.side(variation), PILOT - len(pilot))
        held = self.held(failures, variation, pilot, is_random)
        if held and (chaotic := chaos.explained(held, judge.trials, judge.tolerance)):
            variation = dataclasses.replace(variation, nudge=chaotic[0].nudge, step=chaotic[0].step)
            held = [failure for failure in held if not any(failure is f for f in chaotic[1])]
        rounding = all(failure.suspects and failure.suspects.bounds for failure in held)
        self.refuse(judge.weighed(held).failures if held and rounding else held)
        if variation.nudge:
            self.require_time(port_known=False)
            pilot = self.runs(self.side(variation), PILOT)
        elif not is_random:
            return Verdict(CONSISTENT, wording.follows(False), unchecked)
        verdict = self.compared(variation, pilot, first)
        return dataclasses.replace(verdict, unchecked=(*unchecked, *verdict.unchecked))

    def seeding(self) -> tuple[Variation, list[Run], bool]:
        """What gives the legacy unit other draws, two such runs, and whether anything does."""
        variation, recorded = Variation(), self.judge.snapshot.outcome
        pilot = self.runs(side := self.side(variation), 2)
        if all(outcome.raises != recorded.raises for _, outcome in pilot):  # that was no seed
            self.raised, variation = {recorded.raises}, Variation(seeds=False)
            pilot = self.runs(side := self.side(variation), 2)
        if not self.reader().are_alike(pilot[0][1], pilot[1][1]):
            return variation, pilot, True
        # Either its seed is in its code, or it gives only a choice or a count, or it has no draws.
        salted = self.runs(other := self.side(dataclasses.replace(variation, salted=True)), 2)
        if other.has_seeded:
            return other.variation, salted, True
        return variation, pilot, side.has_drawn

    def follows(self, variation: Variation, other: Run) -> bool:
        """Whether a port that has matched the recorded call did so by more than luck."""
        judge, moved = self.judge, self.judge.differences(other[1])
        if sum(d.suspects.count for d in moved if d.fails and d.suspects) >= _BEYOND_LUCK:
            return True
        legacy, port = (
            Side(judge.trials, f, variation, (self.seed,)) for f in (None, self.function)
        )
        reader, unusual = self.reader(), 0  # runs that end as the recorded one did show little
        for count in range(_MOST_PAIRED):
            if unusual == _PAIRED or (count and self.spent() > 0.1):
                break
            (before, expected), (_, actual) = self.run(legacy), self.run(port)
            reference = dataclasses.replace(judge.snapshot, before=before, outcome=expected)
            found = compare_outcomes(reference, actual, judge.tolerance, str(judge.project.root))
            failures = [d for d in found if d.fails and d.cause is not Cause.STREAM]
            if not _is_rounding(Judge(reference, judge.swap), failures):
                return False
            unusual += not reader.are_alike(expected, judge.snapshot.outcome)
        return True

    def held(
        self, failures: list[Difference], variation: Variation, pilot: list[Run], is_random: bool
    ) -> list[Difference]:
        """The failures that the port has with every seed, and the legacy unit with none."""
        places, port = _places(failures), self.side(variation, self.function)
        for _, outcome in pilot:
            places -= _places(self.judge.differences(outcome)) if places else set()
        for count in range(PILOT * is_random):
            if places and (not count or self.require_time()):
                places &= _places(self.judge.differences(self.run(port)[1]))
        return [failure for failure in failures if _place(failure) in places]

    def compared(self, variation: Variation, pilot: list[Run], first: Outcome) -> Verdict:
        from synapshot.comparing.statistics import sequence

        judge, reader, port = self.judge, self.reader(), self.side(variation, self.function)
        reader.skipped = reader.read(first).omitted
        self.runs(port, 1 + (self.seconds[1] == np.inf))
        self.require_time()
        bits = lowest_precision(judge.snapshot.before, judge.snapshot.outcome.after)
        is_narrow = variation.nudge or hints.fits_float32(judge.differences(first))
        survey = Survey(reader, pilot, min(bits, 32) if is_narrow else bits)
        survey.leave_to_usual_rules((judge.snapshot.before, first))
        self.provoked = 0
        sides = (functools.partial(self.provoke, s) for s in (self.side(variation), port))
        found = sequence.sampled(survey, next(sides), next(sides), self.spent)
        unchecked = [*survey.unchecked, *[wording.CLOCKED] * (not reader.with_output)]
        return wording.verdict(found, unchecked, variation, judge.tolerance.seconds)

    def reader(self) -> Reader:
        context, judge = self.judge.snapshot.context, self.judge
        return Reader(judge.tolerance, str(judge.project.root), not (context and context.echoes))

    def side(self, variation: Variation, port: Function | None = None) -> Side:
        self.sides += 1
        return Side(self.judge.trials, port, variation, (self.seed, self.sides))

    def runs(self, side: Side, count: int) -> list[Run]:
        return [self.run(side) for _ in range(count)]

    def provoke(self, side: Side) -> Run:
        self.provoked += 1
        return self.run(side, self.provoked // 2 if self.provoked <= 2 * _PROVOKED else 0)

    def run(self, side: Side, repeat: int = 0) -> Run:
        @contextlib.contextmanager
        def during() -> Iterator[None]:
            with contextlib.ExitStack() as stack:
                if repeat:
                    stack.enter_context(provoking.scheduled(repeat))
                    expected = self.judge.snapshot.outcome.after
                    stack.enter_context(provoking.poisoned(expected, repeat))
                if side.is_port and self.seconds[1] == np.inf:
                    stack.enter_context(cheats.noticing_legacy(self.judge, self.function))
                yield

        call, run = side.call(during)
        self.seconds[side.is_port] = min(self.seconds[side.is_port], call.seconds)
        if not side.is_port:
            self.raised.add(run[1].raises)
        elif call.error is not None and run[1].raises not in self.raised:
            problem = describe_error(call.error, self.judge.project)
            raise _Ended(Verdict("error", f"with another seed, it {problem}"))
        return run

    def refuse(self, failures: list[Difference]) -> None:
        if failures:
            judge, lines = self.judge, summary(failures)
            floats = all(failure.suspects and failure.suspects.bounds for failure in failures)
            lines += hints.explain(failures, judge.trials, judge.tolerance, floats)
            steady = not any(failure.is_of_kind for failure in failures)
            raise _Ended(Verdict("differs", "\n".join([*lines, *[wording.STEADY] * steady])))

    def require_time(self, port_known: bool = True) -> bool:
        needed = _LEAST[0] * self.seconds[0] + (_LEAST[1] * self.seconds[1] if port_known else 0)
        if (needed := _agreed(needed)) > self.judge.tolerance.seconds:
            raise _Ended(wording.too_slow(needed, self.judge.tolerance.seconds))
        return True

    def spent(self) -> float:
        return _agreed((perf_counter() - self.began) / self.judge.tolerance.seconds)


def _is_rounding(judge: Judge, failures: list[Difference]) -> bool:
    """Whether the usual rules excuse all of these."""
    floats = all(failure.suspects and failure.suspects.bounds for failure in failures)
    return not failures or (floats and not judge.weighed(failures).failures)


def _agreed(number: float) -> float:
    """Ranks must all make the same calls, so they cannot go by their own clocks."""
    return max([number, *(adapter.agree(number) for adapter in registry.loaded())])


def _varying(judge: Judge, outcomes: list[Outcome]) -> set[Place]:
    reference = dataclasses.replace(judge.snapshot, outcome=outcomes[0])
    root = str(judge.project.root)
    found = (compare_outcomes(reference, other, judge.tolerance, root) for other in outcomes[1:])
    return set().union(*map(_places, found))


def _places(differences: Iterable[Difference]) -> set[Place]:
    """Where and how two outcomes part, whatever the numbers. A port has streams of its own."""
    return {_place(d) for d in differences if d.fails and d.cause is not Cause.STREAM}


def _place(found: Difference) -> Place:
    return _INDEX.sub("[*]", found.where), found.cause
