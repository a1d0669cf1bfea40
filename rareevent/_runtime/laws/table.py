"""The table of a law, as the numbers and arrays that the kernels in `lookup` read.

A law is held in one of three ways. `CONTINUOUS` and `LATTICE` (on the whole numbers, plus
``shift``) have ``levels`` at the knots ``y``. `LISTED` has them between its ``atoms``.
"""

import math
import warnings
import weakref
from typing import Any

import numpy as np

from rareevent._runtime.laws.integrating import (
    Density,
    Knots,
    continuous_density,
    find_mode,
    integrate,
    lattice_density,
    levels_between,
    ln_density,
)
from rareevent._runtime.laws.lookup import CONTINUOUS, LATTICE, LISTED, new_guide
from rareevent._runtime.laws.reading import Source
from rareevent._runtime.laws.warp import unwarped

_MOST_LISTED = 2**16  # whole numbers; also the most that scipy's cdf is asked to sum
_SHALLOWEST = 1e-10  # the most that may lie beyond a short end, so that no direct run meets it
_CHECKED = np.array([-6.0, -3.0, -1.0, 0.0, 1.0, 3.0, 6.0])  # levels
_AGREEMENT = 3e-5  # with scipy's cdf, as a share of the tail
_MOST_REMEMBERED = 32  # standard forms, of about a megabyte each

# A model declares its tape anew whenever it is asked, so tables are remembered.
_by_key: dict[str, dict[str, Any]] = {}
_by_object: "weakref.WeakKeyDictionary[Any, dict[str, Any]]" = weakref.WeakKeyDictionary()


def table_of(law: Any, source: Source) -> dict[str, Any]:
    """Return the table of a law, given what `read` made of it."""
    memory, key = (_by_key, source.key) if source.key else (_by_object, law)
    if (table := memory.get(key)) is None:
        if len(memory) >= _MOST_REMEMBERED:
            memory.clear()
        table = memory[key] = _standard_table(source)
    if source.discrete:
        return table | {"shift": source.loc, **_extremes(table)}
    frame = source.scale * table["frame"] + np.array([source.loc] * 3 + [0])
    return table | {"frame": frame, **_extremes(table | {"frame": frame})}


def _extremes(table: dict[str, Any]) -> dict[str, float]:
    """Return the points that stand for all levels below the table, and all above it."""
    if table["kind"] == LISTED:
        return {"first": 0.0, "last": len(table["atoms"]) - 1.0}
    ends = unwarped(table["frame"], table["y"][[0, -1]])
    first, last = np.round(ends + np.array([-0.5, 0.5])) if table["kind"] == LATTICE else ends
    return {"first": float(first), "last": float(last)}


def _standard_table(source: Source) -> dict[str, Any]:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scipy is asked far beyond where its formulas hold
        try:
            if source.atoms:
                return _listed(source.atoms[0], np.log(source.atoms[1]))
            if not source.discrete:
                return _integrated(continuous_density(source))
            mode = find_mode(source)
            return _short_list(source, mode) or _integrated(lattice_density(source, mode))
        except ValueError as error:
            raise ValueError(
                f"cannot tabulate the law {source.name}: {error}. Check that its density, cdf and "
                "support agree, or transform a Uniform or Normal field in the model's `run`"
            ) from error


def _table(kind: int, levels: np.ndarray, **members: Any) -> dict[str, Any]:
    """Every table has the same members, so that the kernels are compiled once."""
    arrays = {name: np.empty(0) for name in ("y", "frame", "atoms", "values", "ranks")}
    numbers = {"shift": 0.0, "first": 0.0, "last": 0.0, "floor": -math.inf, "ceiling": math.inf}
    return {"kind": kind, "levels": levels, "guide": new_guide(levels)} | arrays | numbers | members


def _short_list(source: Source, mode: float) -> dict[str, Any] | None:
    """List a law on the whole numbers if it has few of them, and floats lose none."""
    if ln_density(source, np.array([mode]))[0] == 0 and source.high - source.low > _MOST_LISTED:
        whole = mode + np.arange(-1.0, 2.0)  # perhaps a constant, such as poisson(0)
        ln_pmf = ln_density(source, whole)
        return _listed(whole, ln_pmf) if np.isfinite(ln_pmf).sum() == 1 else None
    if source.high - source.low > _MOST_LISTED:
        return None
    whole = np.arange(source.low, source.high + 1)
    ln_pmf = ln_density(source, whole)
    found = ln_pmf[np.isfinite(ln_pmf)]
    if len(found) < len(whole) and found.min(initial=0) < -600:
        return None
    _check_total(float(np.exp(found).sum()))
    return _listed(whole, ln_pmf)


def _listed(values: np.ndarray, ln_masses: np.ndarray) -> dict[str, Any]:
    """Put the atoms on each side of the mode in order of rarity, so that none hides in the bulk."""
    values, ln_masses = values[ln_masses > -math.inf], ln_masses[ln_masses > -math.inf]
    mode = ln_masses.argmax()
    rising, falling = ln_masses[:mode], -ln_masses[mode:]
    order = np.r_[rising.argsort(kind="stable"), mode + falling.argsort(kind="stable")]
    levels, _ = levels_between(ln_masses[order])
    ranks = order.argsort().astype(float)
    return _table(LISTED, levels, atoms=values[order], values=values, ranks=ranks)


def _integrated(density: Density) -> dict[str, Any]:
    knots = integrate(density)
    _check_total(knots.total)
    levels = knots.levels
    floor = levels.min(initial=0) if knots.short[0] else -math.inf
    ceiling = levels.max(initial=0) if knots.short[1] else math.inf
    if (beyond := math.exp(max(floor, -ceiling)) / 2) > _SHALLOWEST:
        raise ValueError(f"its density can be followed only to a tail probability of {beyond:.1g}")
    _check_cdf(density, knots)
    kind = LATTICE if density.source.discrete else CONTINUOUS
    return _table(kind, levels, y=knots.y, frame=density.frame, floor=floor, ceiling=ceiling)


def _check_total(total: float) -> None:
    if not abs(total - 1) < _AGREEMENT:
        raise ValueError(f"its probabilities add up to {total:.6g}, not 1")


def _check_cdf(density: Density, knots: Knots) -> None:
    source = density.source
    at = np.unique(np.minimum(np.searchsorted(knots.levels, _CHECKED), len(knots.y) - 1))
    x, levels = unwarped(density.frame, knots.y[at]), knots.levels[at]
    if source.discrete:
        x = np.round(x - 0.5)
        askable = (x - source.low < _MOST_LISTED) | (source.low == -math.inf)
    else:
        room = np.minimum(x - source.low, source.high - x)
        askable = (room > 1e-9 * np.abs(x) + 1e-100) & (np.abs(x) < 1e100)
    for value, level in zip(x[askable], levels[askable], strict=True):
        tail, theirs = math.exp(-abs(level)) / 2, float(source.cdf(value))
        ours = tail if level < 0 else 1 - tail
        if not abs(ours - theirs) < _AGREEMENT * tail + 1e-7:
            raise ValueError(
                f"its cdf at {source.loc + source.scale * value:.6g} is {theirs:.7g}, "
                f"but its density adds up to {ours:.7g} there"
            )
