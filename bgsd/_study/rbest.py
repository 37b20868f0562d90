"""A mixture as `RBesT::write_mix_json` saves it."""

import math
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn
from bgsd._design.endpoint import Endpoint
from bgsd._models.registry import worth_of
from bgsd._priors.mixture import Arm, Mixture
from bgsd._study.reading import Document
from bgsd._study.vocabulary import parse_number as number

_CLASSES = {"beta": "betaMix", "gamma": "gammaMix", "normal": "normMix"}
# Exponential times and Poisson counts update a gamma prior on the rate alike.
_LIKELIHOODS = {"beta": ["binomial"], "gamma": ["poisson", "exp"], "normal": ["normal"]}


def _rescaled(weights: list[float], path: Path) -> list[float]:
    """Weights may have been saved with as little as one digit."""
    total = sum(check.probability("weight", weight) for weight in weights)
    digits = next((d for d in (1, 2, 3) if all(round(w, d) == w for w in weights)), 4)
    if not total or abs(total - 1) > len(weights) * 0.5 * 10**-digits + 1e-12:
        raise InputError("weight", weights, f"sums to {total:.6g}, which rounding cannot explain")
    if abs(total - 1) > 0.025 or (0 in weights and digits < 3):
        lost = ", and a component of weight 0 is left out" * (0 in weights)
        warn(
            f"The weights in {path.name} are rounded, and sum to {total:.4g}. They are rescaled as "
            f"RBesT does{lost}; save it with more `digits` to keep the prior as it was."
        )
    return weights if abs(total - 1) < 1e-12 else [weight / total for weight in weights]


def _check_likelihood(meta: dict[str, Any], endpoint: Endpoint, path: Path) -> None:
    outcome = endpoint._outcome
    allowed = _LIKELIHOODS[outcome.family.name]
    own = outcome.rbest_likelihood
    for stated in check.listed(meta.get("likelihood", own)):
        if stated not in allowed:
            raise InputError("likelihood", stated, f"disagrees with this {endpoint.type} endpoint")
        if stated == "exp" != own:
            warn(
                f"{path.name} is a prior on the hazard of exponential times, and the study counts "
                "events. It is used as a prior on their rate; check the unit of time."
            )


def _check_sigma(meta: dict[str, Any], endpoint: Endpoint, path: Path, side: int) -> None:
    for stated in check.listed(meta.get("sigma") or ()):
        sd = worth_of(endpoint).evidence(Arm(1, 0), side).size ** -0.5
        if not math.isclose(number(stated), sd, rel_tol=0.005):
            warn(
                f"{path.name} was made for an outcome whose SD (sigma) is {number(stated):g}, and "
                f"the study's is {sd:g}. The study's is used, for the data, the effective sample "
                "size and any robust component; check that the units agree."
            )


def read_rbest(path: Path, endpoint: Endpoint, side: int) -> Mixture:
    family = endpoint._outcome.family
    try:
        data = Document(path).data
        meta = data["meta"]
        kind, link = (check.listed(own) for own in (meta["class"], meta.get("link", "identity")))
        if _CLASSES.get(family.name, "?") in kind and "identity" in link:
            weight, *columns = ([number(v) for v in check.listed(row)] for row in data["comp"])
            _check_likelihood(meta, endpoint, path)
            _check_sigma(meta, endpoint, path, side)
            return family.mixture(*columns, weight=_rescaled(weight, path))
        needed = f"a plain {_CLASSES[family.name]}" if family.name in _CLASSES else "endpoint.sd"
        for sigma in check.listed(meta.get("sigma") or ()) if family.name not in _CLASSES else ():
            needed += f" for such a prior, which the file gives as {sigma}"
        problem = f"holds a {kind[0]} with link {link[0]}; this endpoint needs {needed}"
    except InputError as error:
        problem = str(error)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        problem = "is not a mixture as RBesT writes it"
    raise InputError("file", str(path), problem)
