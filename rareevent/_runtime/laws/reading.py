"""What the table needs to know of a scipy law, whichever kind of object holds it."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy

_Function = Callable[[Any], Any]
_EXPECTED = "a frozen univariate scipy law, such as scipy.stats.gamma(2, scale=3)"


@attrs.frozen
class Source:
    """A law in its standard form z, where floats are finest. The law's values are loc + scale z."""

    name: str
    discrete: bool
    low: float
    high: float
    ln_density: _Function
    cdf: _Function
    quantile: _Function
    loc: float = 0.0
    scale: float = 1.0
    #: The same for equal standard forms of one of scipy's own laws; otherwise None.
    key: str | None = None
    #: The values and their probabilities, if the law is a list of them.
    atoms: tuple[np.ndarray, np.ndarray] | None = None
    #: Where the density is known to jump.
    jumps: np.ndarray = attrs.field(factory=lambda: np.empty(0))


def read(law: Any) -> Source:
    """Return the parts of a law, or say why it is not one."""
    families = scipy.stats.rv_continuous, scipy.stats.rv_discrete
    listed = isinstance(law, families) and hasattr(law, "xk")
    if listed or isinstance(law, scipy.stats.rv_histogram):
        law = law()  # these have no parameters to give
    if isinstance(law, families):
        raise TypeError(
            f"frozen must be {_EXPECTED}, got the family {law.name}; "
            f"call it with its parameters, as in {law.name}({law.shapes or ''})"
        )
    if isinstance(getattr(law, "dist", None), families):
        return _read_frozen(law)
    if not isinstance(law, type) and all(hasattr(law, x) for x in ("icdf", "logpdf", "support")):
        name = " ".join(str(law).split())
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
        ln_density = law.logpmf if discrete else law.logpdf
        return Source(name, discrete, *_support(law, name), ln_density, law.cdf, law.icdf)
    raise TypeError(f"frozen must be {_EXPECTED}, got {law!r:.80}")


def _support(law: Any, name: str) -> tuple[float, float]:
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise ValueError(
            f"each parameter of the law must be one number, got {name:.200}; "
            "declare a field for each law"
        )
    if not low <= high:
        raise ValueError(f"the law's parameters must be valid for its family, got {name}")
    return float(low), float(high)


def _read_frozen(law: Any) -> Source:
    family = law.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, law.args, strict=False)) | law.kwds
    given = {x: np.asarray(given[x]).tolist() for x in names if x in given}
    name = f"{family.name}({', '.join(f'{x}={value!r}' for x, value in given.items())})"
    _support(law, name)
    loc, scale = float(given.pop("loc", 0)), float(given.pop("scale", 1))
    if not math.isfinite(loc + scale):
        raise ValueError(f"the law's loc and scale must be finite, got {name}")
    key = None
    if family.name == "levy_stable":  # its scale can shift it too
        loc, scale = 0.0, 1.0
    else:
        law = family(*given.values())
        is_stock = type(family) is type(getattr(scipy.stats, family.name, None))
        if is_stock:
            key = f"{family.name} {given} {family.a} {family.b}"
    discrete = isinstance(family, scipy.stats.rv_discrete)
    ln_density = law.logpmf if discrete else law.logpdf
    parts = name, discrete, *_support(law, name), ln_density, law.cdf, law.ppf, loc, scale, key
    return attrs.evolve(Source(*parts), **_particulars(law))


def _particulars(law: Any) -> dict[str, Any]:
    """Return what a law's support and density do not tell."""
    family = law.dist
    if hasattr(family, "xk"):
        return {"atoms": (np.array(family.xk, float), np.array(family.pk, float))}
    if hasattr(family, "_hbins"):
        edges = np.array(family._hbins, float)
        filled = np.flatnonzero(law.pdf((edges[1:] + edges[:-1]) / 2) > 0)
        if filled.size:
            edges = edges[filled[0] : filled[-1] + 2]
        return {"low": edges[0], "high": edges[-1], "jumps": edges}
    if family.name == "pearson3" and abs(skew := law.args[0]) > 1e-3:  # scipy omits its bound
        return {"low" if skew > 0 else "high": -2 / skew}
    return {}
