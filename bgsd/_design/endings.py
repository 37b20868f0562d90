"""The ways in which a trial can stop. Engines, results, text and plots all loop over this one table."""

from typing import NamedTuple


class Ending(NamedTuple):
    """An ending is a decision to stop, with the rule that leads to it."""

    decision: str
    rule: str
    """Its field of `StoppingRules`."""
    rank: int
    """Where several rules hold, the lowest rank decides."""
    is_claim: bool
    """Whether it asserts something of the effect, so that it has an error rate."""
    is_adverse: bool
    """Whether it looks for a worse effect. Such a stop binds only if the design says so."""
    colour: int
    """Its place among a figure's colours."""
    heading: str
    stop: str
    """How a sentence refers to it."""

    @property
    def noun(self) -> str:
        """What a rule is a rule for."""
        return self.rule if self.rule == self.decision else f"a stop of {self.rule}"


ENDINGS = (
    Ending("efficacy", "efficacy", 1, True, False, 0, "Efficacy", "the stop for efficacy"),
    Ending("futility", "futility", 5, False, True, 1, "Futility", "the stop for futility"),
    Ending("harm", "harm", 2, True, True, 3, "Harm", "the stop for harm"),
    Ending("equivalence", "equivalence", 3, True, False, 2, "Equivalence", "the stop for equivalence"),
    Ending("stop_enrolment", "enrolment", 4, False, False, 5, "Stop enrolment", "the stop of enrolment"),
)  # fmt: skip
"""They are in the order in which they are shown."""

BY_NAME = {name: ending for ending in ENDINGS for name in (ending.decision, ending.rule)}
BY_RANK = tuple(sorted(ENDINGS, key=lambda ending: ending.rank))
DECISIONS = tuple(ending.decision for ending in ENDINGS)
CLAIMS = tuple(ending.rule for ending in ENDINGS if ending.is_claim)
ADVERSE = tuple(ending.rule for ending in ENDINGS if ending.is_adverse)
OUTRIGHT = DECISIONS[:-1]
"""These end a trial at once. A stop of enrolment is followed by a final test."""
BY_CRITERIA = ("efficacy", *ADVERSE)
"""A design gives these rules as criteria, each with one margin."""

EFFICACY, FUTILITY, HARM, EQUIVALENCE, CONFLICT, CONTINUE = range(len(OUTRIGHT) + 2)
"""The columns of a tally are the outright endings, and then the two ways of going on."""
CLOSED, REVERSED, UNDECIDED = range(CONTINUE + 1, CONTINUE + 4)
"""Three more columns count the trials that stop enrolling, those that then fail, and those left undecided."""
COLUMN = {name: column for column, name in enumerate(OUTRIGHT)}
