"""Every name in the API reference documents its arguments and what it returns."""

import functools
import importlib
import inspect
import re
from pathlib import Path

import pytest

REFERENCE = Path(__file__).parent.parent / "docs" / "reference.rst"
MODULES = re.findall(r"automodule:: (\S+)", REFERENCE.read_text("utf-8"))
PROPERTIES = property, functools.cached_property
UNWRITTEN = {"self", "typing_context"}  # arguments that Python or numba passes, not the caller


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] == "rareevent"


def public(module):
    """Yield each name, its object and its docstring, which a method may inherit."""
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isclass(thing):
            yield name, thing, inspect.cleandoc(thing.__doc__ or "")
            yield from members(thing)
        elif inspect.ismodule(thing) or is_ours(thing):  # a constant cannot hold a docstring
            yield name, thing, inspect.getdoc(thing) or ""


def members(kind):
    """Yield methods and properties. Kernels set on a class are described by its interface."""
    for name, thing in inspect.getmembers(kind):
        method = inspect.isfunction(getattr(thing, "__func__", thing)) and is_ours(thing)
        if not name.startswith("_") and (method or isinstance(thing, PROPERTIES)):
            docs = (getattr(base, name).__doc__ for base in kind.__mro__ if name in vars(base))
            yield f"{kind.__name__}.{name}", thing, inspect.cleandoc(next(filter(None, docs), ""))


def entries(doc, *titles):
    """Return the names that these sections list."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", doc, flags=re.MULTILINE)
    sections = (
        text for title, text in zip(parts[1::2], parts[2::2], strict=True) if title in titles
    )
    heads = re.findall(r"^[^\s:][^:\n]*", "".join(sections), re.MULTILINE)
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


def faults(thing, doc):
    if not doc:
        yield "has no docstring"
    if not doc or not callable(thing):
        return
    is_class = inspect.isclass(thing)
    if is_class and not any(map(inspect.isfunction, (thing.__init__, thing.__new__))):
        return  # it has no constructor of its own
    signature = inspect.signature(thing)
    listed = entries(doc, "Parameters", *["Attributes"] * is_class)
    for name in signature.parameters:
        if name not in listed | UNWRITTEN:
            yield f"does not document {name}"
    returns = not is_class and signature.return_annotation is not None
    if returns and not (re.match(r"Return\b", doc) or entries(doc, "Returns", "Yields")):
        yield "does not say what it returns"


@pytest.mark.parametrize("module", MODULES)
def test_public_names_are_documented(module):
    found = public(importlib.import_module(module))
    problems = [f"{name} {fault}" for name, thing, doc in found for fault in faults(thing, doc)]
    assert not problems, "\n".join(problems)
