"""The reference has every public name, and the docstrings every parameter and field."""

import dataclasses
import inspect
import re
from enum import Enum
from pathlib import Path

import pytest

import qnipm
from qnipm.cvxpy import QNIPM

PAGE = (Path(__file__).parent.parent / "docs/reference.md").read_text()
LISTED = dict(re.findall(r"^::: qnipm\.(\S+)\n(?:    options: {members: \[(.*)\]})?", PAGE, re.M))
CONSTRUCTED = (qnipm.Problem, qnipm.Solver, QNIPM)  # users only receive the other classes


def section(item, title):
    """The names that a section of a docstring in NumPy's style lists, or None if there is no such section."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(item) or "", re.M | re.S)
    heads = found and [line.partition(" : ")[0] for line in found[1].splitlines() if not line.startswith(" ")]
    return heads and [name.lstrip("*") for head in heads for name in head.split(", ")]


def methods(name):
    kind, chosen = getattr(qnipm, name), LISTED.get(name)
    for member, value in vars(kind).items() if inspect.isclass(kind) and not issubclass(kind, Enum) else ():
        if inspect.isfunction(value) and member[0] != "_" and (not chosen or member in chosen.split(", ")):
            yield value


FUNCTIONS = [item for name in qnipm.__all__ if inspect.isfunction(item := getattr(qnipm, name))]
METHODS = [method for name in qnipm.__all__ for method in methods(name)]


def test_the_page_has_every_public_name():
    assert LISTED.keys() == {*qnipm.__all__, "cvxpy.QNIPM", "interfaces.torch.solve"}


@pytest.mark.parametrize("item", [*FUNCTIONS, *METHODS, *CONSTRUCTED], ids=lambda item: item.__qualname__)
def test_parameters_and_results_are_documented(item):
    signature = inspect.signature(item)
    assert (section(item, "Parameters") or []) == [name for name in signature.parameters if name != "self"]
    assert inspect.isclass(item) or signature.return_annotation in (None, "None") or section(item, "Returns")
    assert item not in FUNCTIONS or section(item, "Raises")


@pytest.mark.parametrize("name", [name for name in qnipm.__all__ if name[0].isupper() and name != "Status"])
def test_fields_are_documented(name):
    kind = getattr(qnipm, name)
    if dataclasses.is_dataclass(kind):
        assert section(kind, "Attributes") == [field.name for field in dataclasses.fields(kind)]
    else:
        assert section(kind, "Parameters" if kind in CONSTRUCTED else "Attributes")
