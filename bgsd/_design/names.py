"""The trial's own words for its outcome, its arms and its analysis."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields

from bgsd._base import checks as check
from bgsd._base.checks import InputError

_LONGEST = 120  # letters, so that a name fits a sentence and a table's heading


@dataclass(frozen=True, kw_only=True)
class Names:
    """The words that sentences, tables and figures use for this trial. They change no number.

    Write each as it would stand in the middle of a sentence.

    Parameters
    ----------
    outcome : str, optional
        What is measured, such as ``"overall survival"``.
    control, treatment : str, optional
        What each arm receives, such as ``"docetaxel"``.
    analysis : str, optional
        How the effect is estimated, such as ``"a Cox model stratified by histology"``.

    Examples
    --------
    >>> import bgsd
    >>> names = bgsd.Names(outcome="death by day 90", control="placebo", treatment="hydrocortisone")
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> str(design.replace(names=names)).partition(".")[0]
    'The trial compares hydrocortisone with placebo on death by day 90, a binary outcome'
    """

    outcome: str | None = None
    control: str | None = None
    treatment: str | None = None
    analysis: str | None = None

    def __post_init__(self) -> None:
        for key, name in check.stated(self).items():
            if not isinstance(name, str):
                raise InputError(f"names.{key}", name, "must be some text")
            if len(name := " ".join(name.split())) > _LONGEST:
                raise InputError(f"names.{key}", name, f"is past the limit of {_LONGEST} letters")
            check.settle(self, **{key: name or None})
        if self.arm("control").casefold() == self.arm("treatment").casefold():
            problem = "would call both arms the same; give each a name of its own"
            raise InputError("names", self.arm("control"), problem)

    def arm(self, arm: str) -> str:
        """What an arm is called.

        Parameters
        ----------
        arm : {"control", "treatment"}
            The arm.

        Returns
        -------
        str
            Its name, or else ``arm`` itself.
        """
        return getattr(self, arm) or arm

    def of_arm(self, arm: str, quantity: str) -> str:
        """What one arm's share of a quantity is called.

        Parameters
        ----------
        arm : {"control", "treatment"}
            The arm.
        quantity : str
            Such as "events".

        Returns
        -------
        str
            Such as "events on placebo" or, if the arm has no name, "control events".
        """
        return f"{quantity} on {name}" if (name := getattr(self, arm)) else f"{arm} {quantity}"


def names_from(given: Names | Mapping[str, str] | None) -> Names:
    if isinstance(given, Names):
        return given
    if not isinstance(given, Mapping | None):
        raise InputError("names", given, "must be a Names, or a dict with its arguments")
    for key in given or ():
        check.choice("names", key, [field.name for field in fields(Names)])
    return Names(**given or {})


def the_arm(names: Names, arm: str) -> str:
    """Its name, which may have an article of its own; or else "the control arm" or the like."""
    return getattr(names, arm) or f"the {arm} arm"


def by_arm_in_words(names: Names, control: str, treatment: str) -> str:
    """Such as "240 on docetaxel, 480 on drug X" or, without names, "240 control, 480 treatment"."""
    on = "on " * bool(names.control or names.treatment)
    return f"{control} {on}{names.arm('control')}, {treatment} {on}{names.arm('treatment')}"


_GREEK_SYMBOL = re.compile(r"[µ\u03b1-\u03c9](?![\u03ac-\u03ce])")  # and not a Greek word


def capital(text: str) -> str:
    """Start a heading or a sentence. A first word such as mRNA or β-blocker stays as it is."""
    is_plain = text.partition(" ")[0].islower() and not _GREEK_SYMBOL.match(text)
    return text[:1].upper() + text[1:] if is_plain else text
