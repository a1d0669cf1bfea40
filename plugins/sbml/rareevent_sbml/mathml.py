"""SBML's mathematics, spelt as the formulas that `Reactions` parses."""

import math
from collections.abc import Callable
from typing import Any

import libsbml

_JOINED = {libsbml.AST_PLUS: (" + ", "0"), libsbml.AST_TIMES: (" * ", "1")}
_SIGNS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_ALIKE = "exp", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "floor", "min", "max"
_FUNCTIONS = {name: name for name in _ALIKE} | {"ceiling": "ceil", "arctan": "atan"}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1,
    libsbml.AST_CONSTANT_FALSE: 0,
}
_PAIRS = {
    libsbml.AST_MINUS: "({} - {})",
    libsbml.AST_DIVIDE: "({} / {})",
    libsbml.AST_POWER: "({} ^ {})",
    libsbml.AST_FUNCTION_POWER: "({} ^ {})",
    libsbml.AST_FUNCTION_ROOT: "({1} ^ (1 / {0}))",
    libsbml.AST_FUNCTION_LOG: "(log({1}) / log({0}))",
}


def number(value: float) -> str:
    return f"({value!r})" if value < 0 else repr(value)


def children(node: Any) -> list[Any]:
    return [node.getChild(place) for place in range(node.getNumChildren())]


def within(node: Any) -> list[Any]:
    return [node, *(each for child in children(node) for each in within(child))]


def subtracted(node: Any) -> set[str]:
    """Return the names in the parts that have a minus before them."""
    parts = []
    for each in within(node):
        if each.getType() == libsbml.AST_MINUS:
            parts += children(each)[-1:]
        elif any(x.isNumber() and x.getValue() < 0 for x in children(each)):
            parts += [each] * (each.getType() == libsbml.AST_TIMES)
    return {x.getName() for part in parts for x in within(part) if x.getType() == libsbml.AST_NAME}


def at_the_start(node: Any, named: Callable[[str], float]) -> float:
    """Return a formula's value at time 0, given that of each identifier."""
    node = node.deepCopy()
    for each in within(node):
        if each.getType() in (libsbml.AST_NAME, libsbml.AST_NAME_TIME):
            each.setValue(float(named(each.getName()) if each.getType() == libsbml.AST_NAME else 0))
    return libsbml.SBMLTransforms.evaluateASTNode(node)


def spelt(node: Any, named: Callable[[str], str]) -> str:
    """Return a formula that can stand as a factor. `named` gives that of an identifier."""
    kind, name = node.getType(), node.getName()
    if kind == libsbml.AST_NAME:
        return named(name)
    if kind == libsbml.AST_NAME_TIME:
        return "t"
    if kind in _CONSTANTS or node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
        return number(_CONSTANTS[kind] if kind in _CONSTANTS else node.getValue())
    if kind in _JOINED:
        sign, nothing = _JOINED[kind]
        return f"({sign.join(spelt(x, named) for x in _flattened(node)) or nothing})"
    parts = [spelt(child, named) for child in children(node)]
    if kind == libsbml.AST_MINUS and len(parts) == 1:
        return f"(-{parts[0]})"
    if kind in _PAIRS and len(parts) == 2:
        return _PAIRS[kind].format(*parts)
    if kind == libsbml.AST_FUNCTION_PIECEWISE:
        rest = parts.pop() if len(parts) % 2 else "(1 / 0)"  # an error, if no piece holds
        for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=True))):
            rest = f"where({condition}, {value}, {rest})"
        return rest
    if node.isRelational():
        return f"({f' {_SIGNS[name]} '.join(parts)})"
    if node.isLogical():
        count = f"({' + '.join(f'({x} != 0)' for x in parts) or 0})"
        tests = {"and": f"== {len(parts)}", "or": "> 0", "not": "== 0", "xor": "% 2"}
        if name in tests:
            return f"({count} {tests[name]})"
    elif name in _FUNCTIONS and kind not in (libsbml.AST_FUNCTION, libsbml.AST_FUNCTION_DELAY):
        return f"{_FUNCTIONS[name]}({', '.join(parts)})"
    what = "delay" if kind == libsbml.AST_FUNCTION_DELAY else name
    raise ValueError(f"the function {what!r} is not supported")


def _flattened(node: Any) -> list[Any]:
    """A long sum comes as pairs within pairs."""
    found, waiting = [], children(node)[::-1]
    while waiting:
        each = waiting.pop()
        if each.getType() == node.getType():
            waiting += children(each)[::-1]
        else:
            found.append(each)
    return found
