"""How much a file may ask of the machine."""

BYTES = 2**30  # of a file, and of what it unpacks to
LINE = 2**24  # characters in a row of a table
CELLS = 2**28  # in a workbook or a Parquet file
ARCHIVES = 3  # inside one another
NESTING = 100  # of XML elements and GML lists
NODES = 20_000_000  # that a file may declare without listing them


def check_nodes(count: int) -> None:
    """Refuse a declared number of nodes that is past the limit."""
    if count > NODES:
        raise ValueError(f"{count:,} nodes are declared, which is past the limit of {NODES:,}")


def check_cells(count: int) -> None:
    """Refuse a workbook or Parquet file with more cells than the limit."""
    if count > CELLS:
        raise ValueError(f"its number of cells is past the limit of {CELLS:,}")
