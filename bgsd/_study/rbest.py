"""A mixture as `RBesT::write_mix_json` saves it."""

from pathlib import Path

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._priors.fitting import MIXTURES
from bgsd._priors.mixture import Mixture
from bgsd._study.reading import Document
from bgsd._study.vocabulary import parse_number as number

_CLASSES = {"beta": "betaMix", "gamma": "gammaMix", "normal": "normMix"}


def read_rbest(path: Path, family: str) -> Mixture:
    try:
        data = Document(path).data
        kind, link = data["meta"]["class"], data["meta"].get("link", ["identity"])
        if _CLASSES.get(family, "?") in kind and "identity" in link:
            weight, *columns = ([number(v) for v in check.listed(row)] for row in data["comp"])
            return MIXTURES[family].mixture(*columns, weight=weight)
    except InputError as error:
        raise InputError("file", str(path), str(error)) from None
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("file", str(path), "is not a mixture as RBesT writes it") from None
    needed = f"a plain {_CLASSES[family]}" if family in _CLASSES else "endpoint.sd for such a prior"
    problem = f"holds a {kind[0]} with link {link[0]}; this endpoint needs {needed}"
    raise InputError("file", str(path), problem)
