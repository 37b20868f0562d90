"""Checks every public docstring with numpydoc. `python run.py lint` runs this."""

import dataclasses
import functools
import inspect
import sys

from numpydoc.validate import Validator, get_doc_object, validate

import bgsd
import bgsd.notebook
import bgsd.plots

# No name needs an extended summary or a "See Also", and test_docs.py sees to the examples. A summary may be
# a noun phrase, starts on the line of its quotes, and may begin with a name in backquotes.
OPTIONAL = {"ES01", "SA01", "EX01", "GL01", "SS05", "SS02", "PR08", "RT04"}
PROPERTIES = (property, functools.cached_property)


def public():
    """Each public function, class, method and property, with its name."""
    for module in (bgsd, bgsd.plots, bgsd.notebook):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", value
            for member in dir(value) if inspect.isclass(value) else ():
                own = inspect.getattr_static(value, member)
                is_ours = not hasattr(Exception, member) and not member.startswith("_")
                if is_ours and (inspect.isroutine(own) or isinstance(own, PROPERTIES)):
                    yield f"{module.__name__}.{name}.{member}", getattr(value, member)


def faults(value):
    if isinstance(value, PROPERTIES) or inspect.isclass(value) and not _takes_arguments(value):
        return _of_a_result(value)
    parsed = get_doc_object(inspect.unwrap(value))
    checked = Validator(parsed)
    return [
        message
        for code, message in validate(parsed)["errors"]
        if code not in OPTIONAL
        and not (code == "GL02" and "\n" not in value.__doc__)
        and not (code == "PR01" and _only_private_are_missing(checked))
        and not (code == "PR04" and '"**' in message)
    ]


def _takes_arguments(kind):
    """Users make such a class themselves. They only receive the others."""
    return "Parameters\n" in kind.__doc__


def _only_private_are_missing(checked):
    return all(
        own in checked.doc_parameters or own[0] == "_" for own in checked.signature_parameters
    )


def _of_a_result(value):
    """A property needs a sentence, and a result lists its fields."""
    if not value.__doc__:
        return ["has no docstring"]
    if not dataclasses.is_dataclass(value):
        return []
    listed = [name for own in get_doc_object(value)["Attributes"] for name in own.name.split(", ")]
    fields = [own.name for own in dataclasses.fields(value) if own.name[0] != "_"]
    return [f"does not list the attribute {name}" for name in fields if name not in listed]


if __name__ == "__main__":
    found = [f"{name}: {fault}" for name, value in public() for fault in faults(value)]
    sys.exit("\n".join(found) or 0)
