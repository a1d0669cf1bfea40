"""Libraries that are slow to import, and so are imported only once a name of theirs is used.

scipy does that for its own subpackages, so ``import scipy`` serves for all of them.
"""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["nx", "pd", "plt", "xr"]


class _Library:
    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)


if TYPE_CHECKING:
    import matplotlib.pyplot as plt
    import networkx as nx
    import pandas as pd
    import xarray as xr
else:
    nx, pd, plt, xr = map(_Library, ("networkx", "pandas", "matplotlib.pyplot", "xarray"))
