"""Reading a formula, by recursive descent. Its text is never evaluated as Python."""

import math
import re
from collections.abc import Callable

import attrs

from rareevent.extend import one_of
from rareevent.models.reactions import intervals as op
from rareevent.models.reactions.graph import Graph

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|[<>=!]=|\S")
_LONGEST = 20_000  # characters
_DEEPEST = 64  # brackets, powers and definitions within each other
_COMPARISONS = "<", "<=", ">", ">=", "==", "!="

#: The functions that are one operation, and those that are written in terms of others.
_OPERATIONS = {
    "exp": op.EXP,
    "log": op.LOG,
    "ln": op.LOG,
    "sqrt": op.SQRT,
    "sin": op.SINE,
    "cos": op.COSINE,
    "tanh": op.TANH,
    "atan": op.ATAN,
    "floor": op.FLOOR,
}
_OF_SEVERAL = {"min": op.MINIMUM, "max": op.MAXIMUM}
_DERIVED = {
    "abs": ("x", "max(max(x, -x), 0)"),
    "ceil": ("x", "-floor(-x)"),
    "log10": ("x", "log(x) / log(10)"),
    "log2": ("x", "log(x) / log(2)"),
    "tan": ("x", "sin(x) / cos(x)"),
    "sinh": ("x", "(exp(x) - exp(-x)) / 2"),
    "cosh": ("x", "(exp(x) + exp(-x)) / 2"),
    "pow": ("xy", "x ^ y"),
    "where": ("cxy", "(c != 0) * x + (c == 0) * y"),
}


def parse(text: str, graph: Graph, named: Callable[[str, int], int], depth: int = 0) -> int:
    """Return the node of a formula. ``named(name, depth)`` gives that of a name in it."""
    if len(text) > _LONGEST:
        raise ValueError(
            f"the formula is too long: it has {len(text)} characters, and may have {_LONGEST}. "
            "Name parts of it in `observables`"
        )
    reader = _Reader(["", *reversed(_TOKEN.findall(text))], graph, named, depth)
    node = reader.comparison()
    reader.expect("", "an operator")
    return node


@attrs.define
class _Reader:
    """Each method reads one level of the grammar off the end of the tokens, and gives its node."""

    tokens: list[str]
    graph: Graph
    named: Callable[[str, int], int]
    depth: int

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def expect(self, token: str, words: str) -> None:
        if self.take(token) is None:
            raise self.unexpected(words)

    def unexpected(self, words: str) -> ValueError:
        rest = " ".join(self.tokens[:0:-1][:8])
        return ValueError(f"expected {words}, and found {repr(rest) if rest else 'the end'}")

    def comparison(self) -> int:
        """A chain such as ``1 < t < 2`` is 1 if all its links hold, and otherwise 0."""
        graph, left, links = self.graph, self.sum(), []
        while sign := self.take(*_COMPARISONS):
            right = self.sum()
            pair = (right, left) if sign in (">", "<=") else (left, right)
            link = graph.apply(op.EQUAL if sign in ("==", "!=") else op.LESS, *pair)
            denied = sign in ("<=", ">=", "!=")
            links.append(graph.apply(op.SUBTRACT, graph.constant(1), link) if denied else link)
            left = right
        return graph.combine(op.MULTIPLY, links) if links else left

    def sum(self) -> int:
        terms = {"+": [self.product()], "-": []}
        while sign := self.take("+", "-"):
            terms[sign].append(self.product())
        return self._ratio(op.ADD, op.SUBTRACT, terms["+"], terms["-"])

    def product(self) -> int:
        graph, factors, divisors = self.graph, [self.signed()], list[int]()
        while sign := self.take("*", "/", "%"):
            node = self.signed()
            if sign == "%":
                whole = self._ratio(op.MULTIPLY, op.DIVIDE, factors, divisors)
                factors, divisors = [graph.apply(op.MODULO, whole, node)], []
            else:
                (factors if sign == "*" else divisors).append(node)
        return self._ratio(op.MULTIPLY, op.DIVIDE, factors, divisors)

    def _ratio(self, joining: int, inverse: int, given: list[int], taken: list[int]) -> int:
        node = self.graph.combine(joining, given)
        return (
            self.graph.apply(inverse, node, self.graph.combine(joining, taken)) if taken else node
        )

    def signed(self) -> int:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise ValueError(
                f"the formula is too deep: over {_DEEPEST} parts lie within each other"
            )
        if sign := self.take("+", "-"):
            node = self.signed()
            if sign == "-":
                node = self.graph.apply(op.SUBTRACT, self.graph.constant(0), node)
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = self.graph.apply(op.POWER, node, self.signed())
        self.depth -= 1
        return node

    def atom(self) -> int:
        if self.take("("):
            node = self.comparison()
            self.expect(")", "')'")
            return node
        if re.match(r"\.?[0-9]", self.tokens[-1]):
            if math.isinf(value := float(self.tokens[-1])):
                raise self.unexpected("a finite number")
            self.tokens.pop()
            return self.graph.constant(value)
        if not re.match(NAME, self.tokens[-1]):
            raise self.unexpected("a number, a name or '('")
        name = self.tokens.pop()
        return self.call(name) if self.take("(") else self.named(name, self.depth)

    def call(self, name: str) -> int:
        one_of("function", name, sorted([*_OPERATIONS, *_OF_SEVERAL, *_DERIVED]))
        arguments = [self.comparison()]
        while self.take(","):
            arguments.append(self.comparison())
        self.expect(")", "',' or ')'")
        if name in _OF_SEVERAL:
            return self.graph.combine(_OF_SEVERAL[name], arguments)
        letters, text = _DERIVED.get(name, ("x", ""))
        if len(arguments) != len(letters):
            raise ValueError(f"{name} takes {len(letters)} in its brackets, got {len(arguments)}")
        if name in _OPERATIONS:
            return self.graph.apply(_OPERATIONS[name], *arguments)
        return parse(text, self.graph, lambda letter, _: arguments[letters.index(letter)])
