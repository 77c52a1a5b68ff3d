"""Running both sides by turns, until the answer is clear or the time is up."""

from collections.abc import Callable

from synapshot.comparing.statistics.evidence import Evidence
from synapshot.comparing.statistics.survey import Run, Survey
from synapshot.comparing.statistics.tallies import Look, Tally

FALSE_ALARMS = 1e-4  # for one case, over all of its statistics and all of the looks
FEWEST = 24
_LOOKS = [FEWEST * 2**k for k in range(10)]
_ALPHA = FALSE_ALARMS / (len(_LOOKS) + 2)  # the clock may ask for two more looks
_PATIENCE = 0.2  # of the budget, after which a fair answer will do
_SHARP, _FAIR = (0.02, 0.05), 0.04  # shifts of level and spread that would be caught
_ENOUGH = 96  # runs, before a pass may leave any of the budget unused


def sampled(
    survey: Survey, legacy: Callable[[], Run], port: Callable[[], Run], spent: Callable[[], float]
) -> Evidence:
    """`spent` gives the share of the budget that has gone."""
    layout = survey.observe(legacy())
    tallies, runs, is_late = (Tally(layout), Tally(layout)), 0, False
    while True:
        for tally, side in zip(tallies, (legacy, port), strict=True):
            tally.add(survey.observe(side()))
        if (runs := runs + 1) < FEWEST:
            continue
        used, was_late = spent(), is_late
        is_late, is_over = used > _PATIENCE, used > 1 or runs == _LOOKS[-1]
        if runs in _LOOKS or is_over or is_late != was_late:
            found = Look(survey, layout, *tallies).evidence(_ALPHA)
            if found.differences or is_over or _is_clear(found, is_late):
                return found


def _is_clear(found: Evidence, is_late: bool) -> bool:
    if found.lone or found.in_doubt or found.runs < _ENOUGH:
        return False
    if is_late:
        return found.deciding is None or found.deciding.within(_FAIR)
    return all(r.within(*_SHARP) for r in found.resolutions)
