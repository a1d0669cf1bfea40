"""What a sampler of your own needs to bin values and lay out its result."""

from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct
from rareevent._lazy import xr
from rareevent.core import Observable
from rareevent.results.axis import Axis, renormalised
from rareevent.results.bins import Bins
from rareevent.results.histogram import Histogram


@attrs.frozen(eq=False)
class Binning:
    """An observable's bins. Each has a whole number, its *key*, which rises with the value.

    Make one with `choose`.

    Parameters
    ----------
    observable
        Whose values are binned.
    bins
        The map from values to keys that `choose` settles on.
    """

    _observable: Observable
    _bins: Bins

    @classmethod
    def choose(cls, observable: Observable, values: Any = ()) -> "Binning":
        """Return the observable's own bins, or else ones that suit its values.

        Parameters
        ----------
        observable
            Usually ``job.observable``.
        values
            Its values in some direct runs. They decide whether each whole number is a bin, or else
            set the width. They play no part if it has `edges`.
        """
        return cls(observable, Bins.choose(observable, np.asarray(values, float)))

    def keys(self, values: Any) -> np.ndarray:
        """Return the key of each value.

        Parameters
        ----------
        values
            A flat sequence of the observable's values. One that fits no bin is a `ValueError`.
        """
        return self._bins.keys(np.asarray(values, float))

    def gaps(self, keys: Any) -> np.ndarray:
        """Return, for each bin, whether a neighbour is missing that is known to be possible.

        Parameters
        ----------
        keys
            Those of the bins that were found, sorted. The observable's `gapless_to` says which
            others are possible.
        """
        return self._bins.beside_gaps(self._observable, np.asarray(keys, np.int64))

    def nearest(self, value: float) -> float:
        """Return the key of the nearest possible value; infinite if there is no end that way.

        Parameters
        ----------
        value
            Any number. An infinite one asks for the first or the last bin.
        """
        return self._bins.key_near(value)

    def for_kernels(self) -> Struct:
        """Return the first argument of `rareevent.extend.key_of`."""
        return self._bins.struct()

    def dataset(
        self, keys: Any, log10_p: Any, error: Any, direct: Histogram | None = None, **variables: Any
    ) -> "xr.Dataset":
        """Lay out a sampler's estimate as a result.

        Parameters
        ----------
        keys
            Those of the bins that were measured.
        log10_p, error
            For each of them, log10 of its probability, and the standard error.
        direct
            Any direct runs to show beside it, as ``direct_count``.
        **variables
            More to include, each as its dimensions and values.

        Returns
        -------
        xarray.Dataset
            ``log10_p`` and ``log10_p_error`` along the observable. The probabilities are scaled to
            add up to 1, and that shift is counted among their errors. The other bins are NaN.
        """
        keys, found = np.asarray(keys, np.int64), np.array([log10_p, error], float)
        axis = Axis.covering(self._observable, self._bins, keys, direct.keys if direct else keys)
        return axis.dataset(keys, *renormalised(*found), direct, variables, {}, {})
