"""The search for the smallest size that meets the targets.

It starts where normal theory puts a trial with one look, so the study's own size gives only the
fractions at which the looks fall. The size grows until the targets are met, or it is plain why they
never will be.

With counts, power is a saw-tooth in the size. A threshold leaves some alpha unspent until the next lower
one holds alpha too, and then power jumps. The randomised test, which uses the lower threshold just often
enough to spend the rest, has no such teeth, and its power is an envelope of them. For one arm and one look
it is Neyman and Pearson's most powerful test, so no smaller size can reach a power that it misses. In other
designs the envelope has ripples of its own, and a scan goes on until it misses by well more than those.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.checks import MAX_PATIENTS, InputError
from bgsd._base.notes import Note
from bgsd._calibration.choices import stops_by_itself
from bgsd._calibration.specification import Candidate, Specification, say_infeasible, size_in_words
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import CONTINUOUS
from bgsd._design.reshaping import least_size, resized
from bgsd._design.targets import Infeasible, Spending, Targets
from bgsd._engines.cautions import say_null_effect
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import contrast_in, model_of, overall_effect

_RESCALINGS = 8  # of the first size; one is enough wherever information grows as the size does
_FEWEST_EVENTS = 3  # below which normal theory says nothing
_GROWTH = 4  # the most in one step, since a size far too large is slow to try
_SHARES = 0.9 ** np.arange(1, 9)  # of the first size, down to the half that borrowing may need
_AMPLE = 8  # times the first size, by when the power of a single criterion is all but 1
_HOPELESS = 64  # times an ample size; a trend that needs more than that has levelled off
_GUESSES = 6  # by normal theory, after which a saw-tooth is misleading it
_NEAR, _MANY_EVENTS = 0.05, 100  # within which a size is scaled, and not simulated again
_MOST_CACHES = 12  # bisection has then gone well within Monte Carlo error
_SCAN_ALL_BELOW = 120  # where each size takes milliseconds
WINDOW = 16  # sizes in a row, which is enough to show the ripples from rounding the arms and looks
_TRIED_IN_A_TOOTH = 64  # at least, so that two jumps seldom fall between neighbours
_RIPPLES = 2  # times the largest jump seen, since jumps at different looks can coincide
_MOST_TEETH = 20  # scanned above the smallest size, in case the targets never hold for long


def _null_treatment(design: Design, truth: TrueParameters) -> float:
    treatment = contrast_in(design, truth.scenario).treatment(truth.control, plan_of(design).null)
    return float(np.clip(treatment, *outcome_of(design.endpoint).range))


def _drift(design: Design, truth: TrueParameters, effect: float) -> float:
    """About how many standard errors an effect lies from the null, at the last look.

    It is taken halfway between them, where even a rate of 0 has a standard error.
    """
    contrast, sampling = contrast_in(design, truth.scenario), model_of(design).sampling
    hoped = truth.treatment if effect == truth.effect else contrast.treatment(truth.control, effect)
    treatment = (hoped + _null_treatment(design, truth)) / 2
    halfway = truth._replace(treatment=treatment, effect=contrast.between(truth.control, treatment))
    step = 0.01  # of a standard error, which stays within any range
    plan = plan_of(design)
    with np.errstate(all="ignore"):
        near = sampling.effects_near(plan.looks[-1], halfway, np.array([0, step]))
        if len(near) < 2:
            return math.nan
        null, middle, beside = contrast.link.forward(np.r_[plan.null, near])
        return float(2 * step * abs((middle - null) / (beside - middle)))


def _limits(design: Design) -> tuple[float, float]:
    """The least and the greatest size that a design can have."""
    if design.looks.unit in CONTINUOUS:
        return 0.0, math.inf
    cap = design.timeline.patients if design.timeline else None
    return least_size(design), cap or MAX_PATIENTS


def _allowed(design: Design, size: float) -> float:
    """The nearest size that a design can have."""
    least, most = _limits(design)
    size = min(max(size, least), most)
    return float(f"{size:.4g}") if design.looks.unit in CONTINUOUS else math.ceil(size)


def first_size(spec: Specification) -> float:
    """The design's own or, for ``max_n``, what normal theory needs: with one look, unless more is known."""
    design, targets, truth = spec.design, spec.targets, spec.truths[0]
    size = design.looks.at[-1]
    if targets.objective != "max_n":
        return size
    power = min(targets.power or 0, 1 - 1e-9)
    wanted = max(special.ndtri([1 - targets.alpha, power]).sum(), 0.1)
    effect = overall_effect(design, truth)
    rate = max(map(model_of(design).exact.events_per_patient, truth.values))
    fewest = _FEWEST_EVENTS / rate if 0 < rate < math.inf else 0
    for _ in range(_RESCALINGS):
        drift = _drift(resized(design, size), truth, effect)
        short = wanted / drift if drift > 0 else 1.0
        if spec.information:
            last = plan_of(resized(design, size)).looks[-1]
            short = spec.information**0.5 * model_of(design).sampling.effect_error(last, truth)
        # While patients are still entering, information grows as the square of the time.
        needed = size * (min(short, _GROWTH) if design.looks.unit == "time" else short**2)
        if needed > _limits(design)[1] == MAX_PATIENTS:
            raise Infeasible(_say_effect_too_small(design, truth, needed))
        before, size = size, _allowed(design, max(needed, fewest))
        if math.isclose(before, size, rel_tol=0.002):
            break
    return _allowed(design, size if spec.information else float(f"{size:.2g}"))


def for_the_scale(spec: Specification, design: Design) -> int:
    """The further patients or events that make up for the SD or the dispersion being estimated."""
    if not outcome_of(design.endpoint).estimates_scale:
        return 0
    last, z = plan_of(design).looks[-1], float(-special.ndtri(spec.targets.alpha))
    return math.ceil(last.at * model_of(design).sampling.cost_of_scale(last, spec.truths[0], z))


def size_for(wanted: float, tried: Sequence[tuple[float, float]]) -> float:
    """Where a chance is as wanted, if its probit is a straight line in the root of the size.

    The line runs through the last two sizes and their chances, which normal theory bears out.
    """
    sizes, chances = np.transpose(tried[-2:])
    roots, probits = np.sqrt(sizes), special.ndtri(chances.clip(1e-9, 1 - 1e-9))
    slope = np.diff(probits)[0] / np.diff(roots)[0]
    gap = special.ndtri(min(max(wanted, 1e-9), 1 - 1e-9)) - probits[1]
    return float(max(roots[1] + gap / slope, 0) ** 2) if slope > 0 else math.nan


def _size_of(found: Candidate) -> float:
    return found.design.looks.at[-1]


def _has_levelled_off(targets: Targets, before: Candidate, found: Candidate) -> bool:
    """Whether the target that fails comes nearer too slowly, or not at all."""
    if found.error > targets.alpha:
        needed = size_for(1 - targets.alpha, [(_size_of(c), 1 - c.error) for c in (before, found)])
    else:
        needed = size_for(targets.power or 0, [(_size_of(c), c.power) for c in (before, found)])
    return not _size_of(found) < needed < _HOPELESS * _size_of(found)


def _large_enough(
    solve: Callable[[float], Candidate], spec: Specification, aim: float
) -> tuple[Candidate, Note | None]:
    """A design that meets the targets; or else the largest tried, and why no larger one was.

    Each step is to the size at which normal theory expects a power of ``aim``.
    """
    design, targets, goal = spec.design, spec.targets, spec.targets.power or 0
    first = first_size(spec)
    tried = [found := solve(first)]
    # If only alpha fails, a smaller trial may hold it and still have the power.
    for share in _SHARES:
        if found.slack < 0 and found.power >= goal:
            found = solve(_allowed(design, share * first))
    if found.slack >= 0:
        return found, None
    while (found := tried[-1]).slack < 0:
        size = _size_of(found)
        if size >= _limits(design)[1]:
            return found, Note(_say_no_larger_trial(found.design))
        before = next((own for own in tried[::-1] if _size_of(own) <= size / 2), found)
        if size >= _AMPLE * first and _has_levelled_off(targets, before, found):
            return found, Note(_say_levelled_off(before, found, targets))
        guess = size_for(aim, [(0, targets.alpha), (size, found.power)])
        # Steps that keep falling short must lengthen, from 1% up to a doubling.
        least = min(1 + 0.005 * 2 ** len(tried), 2) if found.power < goal else 2
        if isinstance(targets.futility, Spending) and 1 < len(tried) < 4 and found.power < goal:
            # Its stops rise with the size, so the power grows at a slower pace of its own.
            guess, least = size_for(aim, [(_size_of(own), own.power) for own in tried]), 1.001
        growth = min(max(guess / size, least), _GROWTH) if guess >= 0 else _GROWTH
        larger = _allowed(design, growth * size)
        try:
            tried.append(solve(larger))
        except InputError as error:
            return found, Note(
                f"The search could not go on to {size_in_words(design, larger)}: "
                f"{str(error).rstrip('.')}."
            )
    return found, None


def _failure(targets: Targets, found: Candidate, cause: Note) -> Infeasible:
    return Infeasible(say_infeasible(found.design, found.error, found.power, targets, False, cause))


def _crossing(
    solve: Callable[[int], Candidate], targets: Targets, tried: Sequence[int], least: int
) -> int:
    """A size that meets the targets where one less does not, given some of which one meets them.

    Normal theory picks the first few sizes. If they do not settle it, bisection does.
    """
    goal = targets.power or 0
    high = min(size for size in tried if solve(size).slack >= 0)
    low = max((size for size in tried if size < high), default=least - 1)
    powers = [(0, targets.alpha), *((size, solve(size).power) for size in tried)]
    while high - low > 1:
        guess = size_for(goal, powers) if len(powers) <= len(tried) + _GUESSES else math.nan
        if math.isfinite(guess):
            size = min(max(math.ceil(guess), low + 1, high // _GROWTH), high - 1)
        else:
            size = (low + high) // 2
        low, high = (low, size) if solve(size).slack >= 0 else (size, high)
        powers.append((size, solve(size).power))
    return high


class _Margins(NamedTuple):
    """How far one size is from changing sides, between meeting the targets and missing them."""

    own: float
    """In power, at its thresholds."""
    threshold: float
    """In the type I error, before it needs another threshold that would bring it nearer."""
    envelope: float
    """In power, wherever in a tooth the size might have fallen."""


def _margins(found: Candidate, alpha: float, is_upward: bool) -> _Margins:
    """A scan upward looks for a size that misses, and one downward for a size that meets."""
    error, power = found.next_lower or (1.0, found.power)
    height = max(power - found.power, 0)
    share = min(max(alpha - found.error, 0) / max(error - found.error, 1e-15), 1)
    top = found.slack + share * height
    if is_upward:
        return _Margins(found.slack, alpha - found.error, top - height)
    return _Margins(-found.slack, error - alpha, -top)


def _is_clear(values: Sequence[float], level: float, ripples: float = _RIPPLES) -> bool:
    return bool(level > ripples * np.abs(np.diff(values)).max())


def _stays_put(margins: Sequence[_Margins]) -> bool:
    """Whether these sizes are clear of the target, and of any threshold that would alter that."""
    own, threshold, _ = zip(*margins, strict=True)
    return _is_clear(own, min(own)) and _is_clear(threshold, min(threshold))


class _Pace(NamedTuple):
    stride: int
    strides: int
    """How many cover a tooth."""


def _pace(spec: Specification, size: int) -> _Pace:
    """A tooth lasts until each arm has one more event under the null, which moves a boundary by one."""
    design, truth = spec.design, spec.truths[0]
    rate = model_of(design).exact.events_per_patient(_null_treatment(design, truth))
    arms = len(plan_of(design).outcome.analysed_arms)
    tooth = min(arms / rate, size) if rate else size
    if arms == len(design.looks) == 1:  # nothing is rounded, and a tooth has just one jump
        stride = max(int(tooth / WINDOW), 1)
    else:  # rounding repeats every few sizes, so a stride must not be a multiple of 2, 3 or 5
        longest = max(int(tooth / _TRIED_IN_A_TOOTH), 1)
        stride = next(own for own in range(longest, 0, -1) if math.gcd(own, 30) == 1)
    return _Pace(stride, max(WINDOW, math.ceil(tooth / stride)))


def _scan(
    margins: Callable[[int], _Margins], start: int, end: int, pace: _Pace, behind: Sequence[int]
) -> Iterator[int]:
    """Sizes from ``start`` towards ``end``, until no further one can be on the other side of the targets.

    A long tooth is crossed in strides, each of which is halved until nothing can lie within it. The
    strides lengthen on a plateau, such as few ``digits`` give a large trial. The sizes ``behind``
    lead up to the start, and show the ripples there.
    """
    direction, (shortest, count) = 1 if end > start else -1, pace
    ripples = (
        1 if direction > 0 else _RIPPLES
    )  # a larger size is slower to try, and serves only a note

    def within(one: int, other: int) -> Iterator[int]:
        ends = [margins(one), margins(other)]
        envelope = [own.envelope for own in ends]
        if abs(one - other) > 1 and not (_stays_put(ends) or _is_clear(envelope, min(envelope))):
            middle = (one + other) // 2
            yield from (*within(one, middle), middle, *within(middle, other))

    size, stride, seen = start, shortest, [margins(own) for own in (*behind, start)]
    while size != end:
        further = size + direction * min(stride, abs(end - size))
        window = [*seen[1 - count :], margins(further)]
        is_plateau = len(window) == count and _stays_put(window)
        if stride > shortest and not is_plateau:
            stride //= 2
            continue
        yield from (*within(size, further), further)
        size, stride, seen = further, 2 * stride + 1 if is_plateau else shortest, window
        envelope = [own.envelope for own in window]
        if len(window) == count and _is_clear(envelope, min(envelope[count // 2 :]), ripples):
            return


def _near_misses(has_crossed: Callable[[int], bool], size: int, end: int) -> int:
    """The furthest size towards ``end`` that has crossed the targets, in steps of at most `WINDOW`.

    Near a jump, the rounding of arms and looks can put sizes on either side of it by turns.
    """
    direction = 1 if end > size else -1
    while crossed := list(
        filter(has_crossed, range(size, end + direction, direction)[1 : WINDOW + 1])
    ):
        size = crossed[-1]
    return size


def smallest_exactly(
    solve: Callable[[int], Candidate], spec: Specification, unit: float, least: int, is_smooth: bool
) -> tuple[int, list[Note]]:
    """The smallest size, in steps of ``unit``, and a note if some larger ones miss the targets."""
    targets, tried = spec.targets, list[int]()

    def solve_near(size: float) -> Candidate:
        tried.append(max(round(size / unit), least))
        return solve(tried[-1])

    found, cause = _large_enough(solve_near, spec, targets.power or 0)
    if cause:
        raise _failure(targets, found, cause)
    high = _crossing(solve, targets, list(dict.fromkeys(tried)), least)
    if is_smooth and high > _SCAN_ALL_BELOW:
        return high, []

    def margins(size: int, is_upward: bool = False) -> _Margins:
        return _margins(solve(size), targets.alpha, is_upward)

    def meets(size: int) -> bool:
        return solve(size).slack >= 0

    pace = _pace(spec, high)
    smaller = [high, *_scan(margins, high, least, pace, [])]
    smallest = _near_misses(meets, min(filter(meets, smaller)), least)
    if smallest <= _SCAN_ALL_BELOW:
        smallest = next(filter(meets, range(least, smallest + 1)))

    most = int(min(_limits(spec.design)[1] / unit, MAX_PATIENTS))
    scan = _scan(functools.partial(margins, is_upward=True), high, most, pace, smaller[:0:-1])
    larger, is_settled = [size for size in smaller if size > smallest], False
    with contextlib.suppress(InputError):  # larger trials may be beyond the exact method
        larger.extend(itertools.islice(scan, _MOST_TEETH * pace.strides))
        is_settled = next(scan, None) is None
    if not (missing := [size for size in larger if not meets(size)]):
        return smallest, []
    last = _near_misses(lambda size: not meets(size), max(missing), max(larger))
    steady = solve(last + 1).design if is_settled and last < max(larger) else None
    example = solve(min(missing))
    return smallest, [Note(_say_larger_sizes_fail(example, targets, steady))]


def _scaled(found: Candidate, spec: Specification) -> Candidate | None:
    """The same thresholds at the size that has the power, if that is so near that they would not change."""
    targets, size = spec.targets, _size_of(found)
    needed = size_for(targets.power or 0, [(0, targets.alpha), (size, found.power)])
    is_plain = found.design.looks.unit == "events" and targets.futility == targets.timing == "fixed"
    if not (
        is_plain
        and size >= _MANY_EVENTS
        and abs(needed / size - 1) < _NEAR
        and found.error <= targets.alpha
    ):
        return None
    design = resized(found.design, _allowed(found.design, round(needed)))
    if _size_of(scaled := found._replace(design=design, slack=0.0)) != round(needed):
        return None
    return scaled._replace(
        results=[replace(found.results[0], efficacy=targets.power or 0), *found.results[1:]]
    )


def smallest_by_simulation(
    solve: Callable[[float], Candidate], spec: Specification, asked: Targets
) -> Candidate:
    """Scale the size until the power is only just enough; ``spec`` aims inside what was ``asked``."""
    design, alpha, goal = spec.design, spec.targets.alpha, spec.targets.power or 0
    tried: dict[float, Candidate] = {}
    spare = 0.015 * (1 - goal)  # of power, which is worth about 0.3% of the size

    def solve_once(size: float) -> Candidate:
        if size not in tried:
            tried[size] = solve(size)
        return tried[size]

    if spec.information and (scaled := _scaled(solve_once(first_size(spec)), spec)):
        return scaled
    found, cause = _large_enough(solve_once, spec, goal + spare / 2)
    if cause and (found.error > asked.alpha or found.power < (asked.power or 0) - 4 * found.noise):
        raise _failure(asked, found, cause)
    best = found  # fresh trials judge a near miss
    for _ in range(0 if cause else _MOST_CACHES):
        high = _size_of(best)
        low = max((size for size in tried if size < high), default=0)
        if best.power - goal < spare or low > 0.997 * high:
            break
        guess = size_for(goal + spare / 2, [(0, alpha), (_size_of(found), found.power)])
        size = _allowed(
            design, max(guess, high / _GROWTH) if low < guess < high else (low + high) / 2
        )
        if size in tried:
            break
        found = solve_once(size)
        best = found if found.slack >= 0 else best
    return best


def _say_effect_too_small(design: Design, truth: TrueParameters, needed: float) -> str:
    about = size_in_words(design, float(f"{needed:.2g}"))
    return (
        f"The power target fails: the effect in scenario '{truth.scenario.name}' is so near the null "
        f"that it needs about {about}, past the limit of {MAX_PATIENTS:,}. {say_null_effect(design)}"
    )


def _say_no_larger_trial(design: Design) -> str:
    if design.timeline and design.timeline.patients == design.looks.at[-1]:
        return "`timeline.patients` allows no larger trial."
    return "No design can be larger."


def _say_levelled_off(before: Candidate, found: Candidate, targets: Targets) -> str:
    design, stopped = found.design, sum(found.results[0].futility_by_look[:-1])
    said = (
        f"A larger trial does little or no better than one of {size_in_words(before.design)}, where"
    )
    if found.error > targets.alpha:
        said += f" the error is {before.error:.4%}."
        ahead = design.predictive
        if len(design.efficacy.groups) > 1 or (ahead and ahead.efficacy_above):
            said += f" {stops_by_itself(design, 'efficacy')} stops trials by itself."
        return said
    said += f" the power is {before.power:.2%}."
    if stopped > 1 - (targets.power or 0):
        return f"{said} The futility rule stops {stopped:.1%} of trials in that scenario."
    if (harmed := found.results[0].harm or 0) > 1 - (targets.power or 0):
        return f"{said} The harm rule stops {harmed:.1%} of trials in that scenario."
    if len(design.efficacy.groups[0]) > 1:
        return f"{said} Every efficacy criterion needs a margin that the scenario's effect clears."
    if design.timeline and design.timeline.patients:
        return f"{said} `timeline.patients` limits the events that the trial can have."
    return said


def _say_larger_sizes_fail(found: Candidate, targets: Targets, steady: Design | None) -> str:
    miss = (
        f"the power is {math.floor(1e4 * found.power) / 1e4:.2%}"  # never rounded up to the target
    )
    if found.error > targets.alpha:
        miss = f"the type I error is {found.error:.4%}"
    then = (
        f"They hold from {size_in_words(steady)} on."
        if steady
        else "No size was found from which they always hold."
    )
    return (
        "Some larger trials miss the targets, even with thresholds calibrated for them: with "
        f"{size_in_words(found.design)} {miss}. {then}"
    )
