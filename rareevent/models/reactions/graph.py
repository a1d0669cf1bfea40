"""The nodes of a model's formulas, in which equal parts are one node; see `intervals`."""

import math
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from rareevent.models.reactions import intervals
from rareevent.models.reactions.intervals import ADD, CONSTANT, MULTIPLY

_KEEP_WHOLE = ADD, MULTIPLY, intervals.SUBTRACT, intervals.MAXIMUM, intervals.MINIMUM
_MAKE_WHOLE = intervals.LESS, intervals.EQUAL, intervals.FLOOR


@attrs.define(eq=False)
class Graph:
    """It starts with a node for each of so many species, and then one for the `time`."""

    time: int
    #: By node: its operation and arguments, its value if that is constant, and whether it is whole.
    steps: list[tuple[int, int, int]] = attrs.field(init=False)
    values: list[float] = attrs.field(init=False)
    whole: list[bool] = attrs.field(init=False)
    _known: dict[object, int] = attrs.field(factory=dict, init=False)

    def __attrs_post_init__(self) -> None:
        self.steps, self.values = [(CONSTANT, 0, 0)] * (self.time + 1), [0.0] * (self.time + 1)
        self.whole = [True] * self.time + [False]

    def _node(self, key: object, step: tuple[int, int, int], value: float, whole: bool) -> int:
        if key not in self._known:
            self._known[key] = len(self.steps)
            self.steps.append(step)
            self.values.append(value)
            self.whole.append(whole)
        return self._known[key]

    def constant(self, value: float) -> int:
        return self._node(float(value), (CONSTANT, 0, 0), float(value), float(value).is_integer())

    def is_constant(self, node: int) -> bool:
        return node > self.time and self.steps[node][0] == CONSTANT

    def apply(self, operation: int, left: int, right: int | None = None) -> int:
        """Return the node of an operation, which is worked out now if it can be."""
        right = left if right is None else right
        if self.is_constant(left) and self.is_constant(right):
            x, y = self.values[left], self.values[right]
            return self.constant(intervals.operate(operation, x, x, y, y)[0])
        if operation == intervals.POWER and right == self.constant(2):
            operation, right = MULTIPLY, left
        whole = operation in _KEEP_WHOLE and self.whole[left] and self.whole[right]
        step = operation, left, right
        return self._node(step, step, 0.0, whole or operation in _MAKE_WHOLE)

    def combine(self, operation: int, nodes: Sequence[int]) -> int:
        """Join them pair by pair, constants first, so that a change in one touches few others."""
        fixed = [x for x in nodes if self.is_constant(x)]
        while len(fixed) > 1:
            fixed[-2:] = [self.apply(operation, *fixed[-2:])]
        level = [x for x in nodes if not self.is_constant(x)]
        if not (level and fixed == [self.constant({ADD: 0, MULTIPLY: 1}.get(operation, math.nan))]):
            level = fixed + level
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=False)
            level = [self.apply(operation, *pair) for pair in pairs] + level[len(level) & ~1 :]
        return level[0]

    def sources(self, node: int) -> list[int]:
        """Return the node and all that it is worked out from, in order."""
        return _reached([node], lambda x: self.steps[x][1:] if self.steps[x][0] else ())

    def inputs(self, node: int) -> list[int]:
        """Return the species that a node reads, and last the time if it reads that."""
        return [x for x in self.sources(node) if x <= self.time]

    def consequences(self, roots: Iterable[int]) -> list[list[int]]:
        """Return, for each species and the time, the nodes of these formulas that depend on it."""
        users: list[list[int]] = [[] for _ in self.steps]
        for node in {x for root in roots for x in self.sources(root) if self.steps[x][0]}:
            for argument in self.steps[node][1:]:
                users[argument].append(node)
        return [_reached([each], users.__getitem__) for each in range(self.time + 1)]

    def table(self, nodes: Iterable[int]) -> np.ndarray:
        """Return the rows by which `intervals.evaluate` works out these nodes."""
        rows = [(x, *self.steps[x]) for x in nodes if self.steps[x][0]]
        return np.array(rows, np.uint32).reshape(-1, 4)


def _reached(starts: list[int], neighbours: Callable[[int], Iterable[int]]) -> list[int]:
    found = set(starts)
    while starts:
        for node in neighbours(starts.pop()):
            if node not in found:
                found.add(node)
                starts.append(node)
    return sorted(found)
