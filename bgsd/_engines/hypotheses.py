"""Which side of a design's null a scenario lies on."""

from bgsd._design.design import Design
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_of


def overall_effect(design: Design, truth: Truth) -> float:
    """The effect; or, if that changes over time, what the last look estimates in the long run."""
    plan = design._plan
    return model_of(design).law.overall_effect(plan.points[-1], truth, plan.null)


def shows_benefit(design: Design, truth: Truth) -> bool:
    """Whether a stop for efficacy is right in this scenario, so that its chance is a power."""
    return bool(design._plan.is_benefit(overall_effect(design, truth)))


def is_null(design: Design, truth: Truth) -> bool:
    """Whether a stop for efficacy is a type I error: the effect is at the null, or worse."""
    return not shows_benefit(design, truth)
