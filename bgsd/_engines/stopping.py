"""Apply designs' stopping rules to virtual trials, and count how those end (section 2.4, Algorithm 1).

A trial stops at tau, the first look whose decision C is not to continue. So at each look in turn:

1. Find the set of trials that meet each condition, such as P(effect < 0) > 0.99.
2. Combine those sets into the decisions, such as efficacy and futility.
3. Count the decisions among the trials still running, and stop those trials.

A count, over the number of trials, estimates the paper's alpha_k or beta_k. Only step 1 needs the data, and
it is the same for every design that tests that condition (Lemma 1). So many designs are taken together.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array, checkpoint
from bgsd._design.endings import CONTINUE, ENDINGS
from bgsd._design.looks import Look
from bgsd._design.plan import Course, Plan
from bgsd._design.rules import Condition, Groups, StoppingRules
from bgsd._engines.result import Tally, with_follow_ups
from bgsd._engines.trial_sets import as_set, count_and_stop, members, sums_over
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.staggered import by_size
from bgsd._priors.mixture import Arm

VirtualTrials = Iterable[tuple[Look, SimulatedData]]
"""The same trials' data, look after look, as if none of them ever stopped."""
Meeting = Callable[[Look, SimulatedData, list[Condition]], list[Array]]
"""Step 1: for each condition, the set of the trials that meet it."""


class _Routes(NamedTuple):
    """The numbers of the courses that one design's trials can take."""

    main: int
    branches: dict[int, int]
    """By the look at which enrolment stops."""


class _Visit(NamedTuple):
    """One course passes one look."""

    course: int
    place: int
    """Of the look in that course."""
    first_alike: int
    """The first course that has had the same looks and rules up to here, which may be this one."""


def _visits(courses: Sequence[Course]) -> dict[Look, dict[StoppingRules, list[_Visit]]]:
    """Sort the courses' visits by their look, and then by the rules that they bring to it."""
    visits: dict[Look, dict[StoppingRules, list[_Visit]]] = defaultdict(lambda: defaultdict(list))
    first_with: dict[Hashable, int] = {}
    for number, course in enumerate(courses):
        first_alike = -1
        for place, (look, rules) in enumerate(zip(course.looks, course.rules, strict=True)):
            first_alike = first_with.setdefault((first_alike, place, look, rules), number)
            visits[look][rules].append(_Visit(number, place, first_alike))
    return visits


def _form(rules: StoppingRules) -> Hashable:
    """Rules of one form differ only in their conditions, as when a threshold is changed."""
    sizes = [tuple(map(len, groups)) for groups in rules.by_decision]
    return rules.on_conflict, rules.is_branch, *sizes


def _stacked(alike: Sequence[StoppingRules], rows: dict[Condition, int]) -> StoppingRules:
    """Make one rule of several of one form, so that a single `decide` serves them all.

    In the place of each condition it has an array: for each of the rules, the row of its condition there.
    """
    stacked: dict[str, Groups] = {}
    for ending in ENDINGS:
        each_rules_groups = [getattr(rules, ending.rule) for rules in alike]
        groups = []
        for number in range(len(each_rules_groups[0])):
            table = [[rows[condition] for condition in rule[number]] for rule in each_rules_groups]
            groups.append(tuple(np.transpose(table)))
        stacked[ending.rule] = tuple(groups)
    return alike[0]._replace(**stacked)  # type: ignore[arg-type]


class _AtLook:
    """The conditions and rules that any of the designs has at one look."""

    def __init__(self, visits: dict[StoppingRules, list[_Visit]]) -> None:
        self.conditions = list(dict.fromkeys(c for rules in visits for c in rules.conditions))
        rows = {condition: row for row, condition in enumerate(self.conditions)}
        by_form: dict[Hashable, list[StoppingRules]] = defaultdict(list)
        for rules in visits:
            by_form[_form(rules)].append(rules)
        self._forms = []
        for alike in by_form.values():
            table = [(*visit, row) for row, rules in enumerate(alike) for visit in visits[rules]]
            self._forms.append((_stacked(alike, rows), len(alike), np.array(table)))

    def decide_and_stop(self, met: Array, running: Array, counts: Array) -> None:
        """Take steps 2 and 3. ``met`` has the set of the trials that meet each of the conditions."""
        for rules, count, visits in self._forms:
            nobody = np.zeros((count, running.shape[1]), np.uint64)
            decisions = rules.decide(met.__getitem__, nobody)  # type: ignore[arg-type]
            in_force = np.flatnonzero([where is not nobody for where in decisions])
            count_and_stop(running, tuple(decisions), in_force, visits, counts)


class Stopping:
    """The stopping rules of some designs, laid out to be applied to the same virtual trials.

    A design is followed twice, with futility and harm obeyed and with them ignored. A course that
    several designs share is followed once.
    """

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._plans = plans
        numbers: dict[Course, int] = {}

        def routes(plan: Plan, ignores_adverse: bool) -> _Routes:
            def number(course: Course) -> int:
                course = course.ignoring_adverse() if ignores_adverse else course
                return numbers.setdefault(course, len(numbers))

            main = number(plan.course)
            return _Routes(main, {look: number(branch) for look, branch in plan.branches.items()})

        self._obeying = [routes(plan, ignores_adverse=False) for plan in self._plans]
        self._ignoring = [routes(plan, ignores_adverse=True) for plan in self._plans]
        self._courses = list(numbers)
        self._at = {look: _AtLook(visits) for look, visits in _visits(self._courses).items()}
        self._ending_at: dict[Look, list[int]] = {look: [] for look in self._at}
        for plan, obeying in zip(self._plans, self._obeying, strict=True):
            self._ending_at[plan.looks[-1]].append(obeying.main)

    def _follow(
        self,
        count: int,
        trials: VirtualTrials,
        meeting: Meeting,
        counts: Array,
        at_every_look: bool,
    ) -> Iterator[tuple[Look, SimulatedData, Array]]:
        """Take ``count`` trials through the looks, and fill in ``counts``.

        With each look's data it yields, for each design, the set of the trials that end there. Unless that
        is wanted ``at_every_look``, it is found only where sizes or times vary from trial to trial.
        """
        running = np.tile(as_set(np.ones(count, bool)), (len(self._courses), 1))
        to_come = dict(self._at)
        for look, data in trials:
            checkpoint()
            if (here := to_come.pop(look, None)) is None:
                continue
            met = np.array(meeting(look, data, here.conditions))
            reached = running.copy() if at_every_look or data.progress else None
            here.decide_and_stop(met, running, counts)
            if reached is not None:
                running[self._ending_at[look]] = 0
                yield look, data, self._ended(look, reached, running)
        assert not to_come, "the trials were not simulated at every look"

    def _ended(self, look: Look, reached: Array, going_on: Array) -> Array:
        """Find, for each design, the trials whose last analysis is at this look.

        A trial that stops enrolling has its last analysis later, when its follow-up is complete.
        """
        ended = (reached & ~going_on)[[routes.main for routes in self._obeying]]
        for design, routes in enumerate(self._obeying):
            for place, branch in routes.branches.items():
                closing, *follow_up = self._courses[branch].looks[place:]
                if follow_up and look == closing:
                    ended[design] &= ~going_on[branch]
                elif look in follow_up:
                    ended[design] |= reached[branch]
        return np.asarray(ended)

    def _no_counts(self) -> Array:
        longest = max(len(course.looks) for course in self._courses)
        return np.zeros((len(self._courses), longest, CONTINUE + 1))

    def _outcomes(self, counts: Array, routes: _Routes) -> Array:
        """Gather one design's counts, by look and outcome."""

        def of(course: int) -> Array:
            return counts[course, : len(self._courses[course].looks)]

        branches = {look: of(course) for look, course in routes.branches.items()}
        return with_follow_ups(of(routes.main), branches)

    def tally(self, count: int, trials: VirtualTrials, meeting: Meeting) -> list[Tally]:
        """Count each design's outcomes at each look, and add up what its expected size and duration need."""
        counts = self._no_counts()
        at_the_end: dict[str, Array] = {}  # by quantity, each design's sum and sum of squares
        at_look: dict[tuple[str, Look], float] = {}  # the sum over all the trials
        for look, data, ended in self._follow(count, trials, meeting, counts, at_every_look=False):
            for name, values in data.progress.items():
                sums = sums_over(ended, values.astype(float, copy=False))
                at_the_end[name] = at_the_end.get(name, 0) + sums
                at_look[name, look] = values.sum(dtype=float)
        tallies = []
        for design, plan in enumerate(self._plans):
            obeyed = self._outcomes(counts, self._obeying[design])
            ignored = self._outcomes(counts, self._ignoring[design])
            progress = {
                name: np.r_[sums[design], [at_look[name, look] for look in plan.looks]]
                for name, sums in at_the_end.items()
            }
            tallies.append(Tally(obeyed, ignored, count, progress))
        return tallies

    def final_data(
        self, count: int, trials: VirtualTrials, meeting: Meeting
    ) -> Iterator[list[Arm]]:
        """Yield the arms of the first design's trials as they end, for one look and one size at a time."""
        counts = self._no_counts()
        for _, data, ended in self._follow(count, trials, meeting, counts, at_every_look=True):
            chosen = members(ended[0])
            arms = [data.control.pick(chosen), data.treatment.pick(chosen)]
            if self._plans[0].setting.unit == "enrolled":
                yield from (of_one_size for _, *of_one_size in by_size(*arms))
            else:
                yield arms
