"""How much a network, or its file, may ask of the machine."""

from rareevent._memory import require_memory

BYTES = 2**30  # of a file, and of what it unpacks to
LINE = 2**24  # characters in a cell of a table
CELLS = 2**28  # in a workbook or a Parquet file
ARCHIVES = 3  # inside one another
NODES = 20_000_000  # that a file may declare without listing them
POSITIONS = 2**31  # nodes, or ends of edges, that the arrays of a network can number
# Measured bytes for each node or edge while a network is built: from its pairs, by swaps of edges,
# and with Python's own objects or a weight for each edge.
PLAIN, SWAPPED, HEAVY = 64, 96, 220


def require_room(nodes: int, edges: int, each: int = PLAIN) -> None:
    """Raise `MemoryError` for a network too large to build, at `each` bytes a node or edge."""
    what = f"a network of {nodes:,} nodes" + (f" and {edges:,} edges" if edges else "")
    require_memory(min(each * (nodes + edges), 1e300), what, "use fewer nodes or edges")
    if max(nodes, 2 * edges) >= POSITIONS:
        raise MemoryError(f"{what} is past the limit of {POSITIONS:,} nodes or ends of edges")


def check(count: int, limit: int, what: str) -> None:
    """Refuse a file in which this count is past its limit."""
    if count > limit:
        raise ValueError(f"it is past the limit of {limit:,} {what}")
