"""The laws that follow from the common ones in a line or two, and so mix as well as they do."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from rareevent.models.simulator.common import NUMPY, CommonLaws

_SMALL_ALPHA = 0.1  # below which all the gamma variates behind a Dirichlet one may round to 0


def _as_numpy(formula: Callable[..., Any]) -> Any:
    """Let numpy judge the arguments. The formula gets float arrays, and the result's size."""
    signature = inspect.signature(formula)

    @functools.wraps(formula)
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        like = getattr(NUMPY, formula.__name__)(*arguments, **keywords)
        given = signature.bind(self, *arguments, **keywords)
        given.apply_defaults()
        parameters = [np.asarray(each, float)[()] for each in given.args[1:-1]]
        size = like.shape if isinstance(like, np.ndarray) else None
        with np.errstate(all="ignore"):
            drawn = formula(self, *parameters, size)
        return type(like)(drawn) if size is None else np.asarray(drawn)

    return method


class DerivedLaws(CommonLaws):
    """numpy itself builds `permutation` and `multivariate_normal` on the common methods."""

    @_as_numpy
    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(df / 2, 2.0, size)

    @_as_numpy
    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        vast = ~(nonc < 1e18)  # for a Poisson law, or not a number
        pairs = np.where(vast, nonc / 2, self.poisson(np.where(vast, 0.0, nonc / 2), size))
        return self.gamma(df / 2 + pairs, 2.0, size)

    @_as_numpy
    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        return self.chisquare(dfnum, size) * dfden / (self.chisquare(dfden, size) * dfnum)

    @_as_numpy
    def noncentral_f(self, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
        above = self.noncentral_chisquare(dfnum, nonc, size) * dfden
        return above / (self.chisquare(dfden, size) * dfnum)

    @_as_numpy
    def standard_t(self, df: Any, size: Any = None) -> Any:
        return self.standard_normal(size) * np.sqrt(df / self.gamma(df / 2, 2.0, size))

    @_as_numpy
    def standard_cauchy(self, size: Any = None) -> Any:
        return np.divide(self.standard_normal(size), self.standard_normal(size))

    @_as_numpy
    def pareto(self, a: Any, size: Any = None) -> Any:
        return np.expm1(self.standard_exponential(size) / a)

    @_as_numpy
    def power(self, a: Any, size: Any = None) -> Any:
        return self.random(size) ** (1 / a)

    @_as_numpy
    def weibull(self, a: Any, size: Any = None) -> Any:
        return np.where(a == 0, 0.0, self.standard_exponential(size) ** (1 / a))

    @_as_numpy
    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return scale * np.sqrt(2 * self.standard_exponential(size))

    @_as_numpy
    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc - scale * np.log(self.standard_exponential(size))

    @_as_numpy
    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc + scale * (self.standard_exponential(size) - self.standard_exponential(size))

    @_as_numpy
    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        wait = self.standard_exponential(size)
        return loc + scale * (wait + np.log(-np.expm1(-wait)))

    @_as_numpy
    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        wait, width = self.standard_exponential(size), right - left
        rising = left + np.sqrt(-np.expm1(-wait) * width * (mode - left))
        falling = right - np.sqrt(np.exp(-wait) * width * (right - mode))
        return np.where(-np.expm1(-wait) * width <= mode - left, rising, falling)

    @_as_numpy
    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self.poisson(self.gamma(n, (1 - p) / p, size), size)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        shape, alpha = NUMPY.dirichlet(alpha, size).shape, np.asarray(alpha, float)
        if alpha.max(initial=0) < _SMALL_ALPHA:
            return self._seeded().dirichlet(alpha, size)
        shares = self.gamma(alpha, 1.0, shape)
        return shares / shares.sum(axis=-1, keepdims=True)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        counts, chances = NUMPY.multinomial(n, pvals, size), np.asarray(pvals, float)
        left, rest = np.broadcast_to(n, counts.shape[:-1]).astype(np.int64)[()], 1.0
        for kind in range(counts.shape[-1] - 1):
            chance = chances[..., kind][()]
            share = chance / np.maximum(rest, np.maximum(chance, np.finfo(float).tiny))
            counts[..., kind] = drawn = self.binomial(left, share)
            left, rest = left - drawn, rest - chance
        counts[..., -1] = left
        return counts
