"""A result in words and small tables."""

import json
import math
import re
from typing import Any

import numpy as np

from rareevent._lazy import pd, xr
from rareevent.analysis.datasets import is_converged, long_name, one_number
from rareevent.results import spelling
from rareevent.results.tables import layout, table

_WHOLE = 25  # rows: a table of no more is printed whole, and a sweep's points share as many
_MOST, _FEWEST = 12, 4  # rows of a longer table, for each point
_DIAGNOSTICS = "effective_samples", "direct_count", "visits", "log10_weight"
_COSTS = {"evaluations": "model call", "steps": "step", "events": "event", "rounds": "round"}
_MEANINGS = {
    ("log10_p", "-inf"): "0, since the event is impossible",
    ("log10_p", "nan"): "not measured, though it may be possible",
    ("log10_time", "inf"): "infinite, since the bound can never be met",
    ("log10_time", "-inf"): "0, since the bound is met from the start",
}


class Text(str):
    """Text that a prompt or a notebook shows as it would be printed."""

    __repr__ = str.__str__


def summary(result: "xr.Dataset", *, everything: bool = False) -> str:
    """Say what a result means: its answer, what that cost, and whether it can be trusted.

    Parameters
    ----------
    result
        Of any question, a sweep or an analysis; also one that was loaded from a file.
    everything
        Whether to give every row, and the tables' numbers as they are stored.

    Returns
    -------
    str
        A few lines, to print or to end a notebook's cell with. A range such as "between 3.3e-8
        and 8.2e-8" is two standard errors to each side.

    Examples
    --------
    ::

        print(rev.summary(rev.probability(lambda rng: rng.exponential(), at_least=17, seed=1)))
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"expected a result, an xarray dataset, got {type(result).__name__}")
    swept = result["point_converged"].dims if "point_converged" in result else ()
    shapes: dict[tuple[Any, ...], list[Any]] = {swept: []} if swept else {}
    for name in layout(result)[1]:
        if name not in _DIAGNOSTICS and not (swept and _is_axis(result, name)):
            shapes.setdefault(result[name].dims, []).append(name)
    lines = [_heading(result)]
    for dims, names in sorted(shapes.items(), key=lambda shape: len(shape[0])):
        answers = [x for x in names if f"{x}_error" in names]
        enough = answers and dims == swept and not (everything or "main_variable" in result.attrs)
        if enough:
            names = [*answers, *(f"{x}_error" for x in answers)]
        if not dims:
            lines += [in_words(result, x) for x in names if not _is_error(x, names)]
        elif dims == swept:
            lines.append(_text(result, _frame(result, [*names, "point_converged"]), everything))
        elif dims == (*swept, "run"):
            lines.append(_text(result, _statistics(_frame(result, names), swept, names), True))
        else:
            frame = _frame(result, names).dropna(how="all", subset=names)
            lines += _rows(result, frame, swept, everything)
        if enough:
            break
    if any(", between " in line for line in lines):
        lines.append("A range is two standard errors to each side.")
    lines += [*_caveats(result), _cost(result), verdict(result)]
    return Text("\n".join(filter(None, lines)))


def verdict(result: "xr.Dataset") -> str:
    if "converged" not in result.attrs:
        return ""
    if is_converged(result):
        return "Converged."
    problems = result.attrs.get("problems", "")
    if "point_problems" in result and not result["point_problems"].ndim:
        problems = result["point_problems"].item()
    return f"NOT converged. {problems}"


def in_words(result: "xr.Dataset", name: Any) -> str:
    """Say what a variable of one number is, and give its value."""
    value = result[name].item()
    if f"{name}_error" not in result:
        return f"{long_name(result[name])}: {_number(name, value)}"
    label, error = _label(result, name), result[f"{name}_error"].item()
    return f"{label[:1].upper()}{label[1:]}: {_estimate(result, name, value, error)}"


def _is_logarithm(result: "xr.Dataset", name: Any) -> bool:
    return str(name).startswith("log10_") and long_name(result[name]).startswith("log10 of ")


def _label(result: "xr.Dataset", name: Any) -> str:
    """Name an estimate, or the number whose logarithm it is."""
    if name in ("threshold", "shortfall") and {"observable", "tail", "side"} <= set(result.attrs):
        way = "above" if result.attrs["side"] == "upper" else "below"
        chance = spelling.estimate(result.attrs["tail"], 0)
        if name == "shortfall":
            return f"shortfall, the mean {way} it"
        return f"threshold that {result.attrs['observable']} is {way} with the chance {chance}"
    words = long_name(result[name])
    return re.sub("^log10 of (the )?", "", words) if _is_logarithm(result, name) else words


def _estimate(result: "xr.Dataset", name: Any, value: float, error: float) -> str:
    if name == one_number(result) and (name, str(value)) in _MEANINGS:
        return _MEANINGS[name, str(value)]
    if math.isnan(value):
        return "not measured"
    most = 0 if name == "log10_p" else math.inf
    return spelling.estimate(value, error, _is_logarithm(result, name), most)


def _caveats(result: "xr.Dataset") -> list[str]:
    lines = [result.attrs.get("assumption", "")]
    if "log10_unseen" in result and (result["log10_unseen"] > result.get("log10_p", -np.inf)).any():
        chance = spelling.power(result["log10_unseen"].max().item(), 1)
        lines.append(f"An isolated cause that is rarer than {chance} could have been missed.")
    if "failures" in result and (failed := int(result["failures"].sum())):
        lines.append(f"Runs that failed: {failed:,}.")
    return lines


def _cost(result: "xr.Dataset") -> str:
    counts = {words: int(result.attrs.get(name, 0)) for name, words in _COSTS.items()}
    parts = [f"{n:,} {words}{'' if n == 1 else 's'}" for words, n in counts.items() if n]
    title = "Cost of the whole sweep" if "point_converged" in result else "Cost"
    return f"{title}: {', '.join(parts)}." if parts else ""


def _is_error(name: Any, names: Any) -> bool:
    return str(name).endswith("_error") and str(name).removesuffix("_error") in names


def _is_axis(result: "xr.Dataset", name: Any) -> bool:
    """Say whether a variable is a coordinate that differs between the points of a sweep."""
    return (
        str(name).endswith(("fraction", "bin_low", "bin_high")) and "run" not in result[name].dims
    )


def _heading(result: "xr.Dataset") -> str:
    if (main := result.attrs.get("main_variable")) in result:
        return f"An analysis: {result[main].attrs.get('long_name', main)}"
    settings = json.loads(result.attrs.get("configuration", "{}"))
    parts = (settings.get(part) for part in ("model", "sampler"))
    names = " under ".join(part["type"] for part in parts if isinstance(part, dict))
    heading = "A sweep" if "grid" in settings else names or "A result"
    return f"{heading}, seed {result.attrs['seed']}" if "seed" in result.attrs else heading


def _frame(result: "xr.Dataset", names: list[Any]) -> "pd.DataFrame":
    """Return the table of these variables, without the verdict of the whole."""
    part = result[names].reset_coords(drop=True)
    part.attrs = {}
    return table(part)


def _statistics(runs: "pd.DataFrame", swept: tuple[Any, ...], names: list[Any]) -> "pd.DataFrame":
    points = runs.groupby(list(swept), sort=False) if swept else [((), runs)]
    return pd.DataFrame(
        {**dict(zip(swept, point, strict=True)), "": name, **rows[name].describe()}
        for point, rows in points
        for name in names
    )


def _rows(
    result: "xr.Dataset", frame: "pd.DataFrame", swept: tuple[Any, ...], everything: bool
) -> list[str]:
    if everything or len(frame) <= _WHOLE:
        return [_text(result, frame, everything) if len(frame) else "No values."]
    everywhere = np.arange(len(frame))
    points = list(frame.groupby(list(swept)).indices.values()) if swept else [everywhere]
    each = np.clip(_WHOLE // len(points), _FEWEST, _MOST)
    spread = [rows[np.linspace(0, len(rows) - 1, each).round().astype(int)] for rows in points]
    shown = np.unique(np.concatenate(spread))
    rest = f"These are {len(shown)} of {len(frame)} rows; see `rev.table` or `show --all`."
    return [_text(result, frame.iloc[shown], False), rest if len(shown) < len(frame) else ""]


def _text(result: "xr.Dataset", frame: "pd.DataFrame", as_stored: bool) -> str:
    """Lay out a table. An estimate and its error become one column of words."""
    columns = []
    for name in frame:
        if not as_stored and f"{name}_error" in frame:
            pairs = zip(frame[name], frame[f"{name}_error"], strict=True)
            cells = [_label(result, name), *(_estimate(result, name, *pair) for pair in pairs)]
            columns.append(np.char.ljust(cells, max(map(len, cells))))
        elif as_stored or not _is_error(name, frame):
            cells = [str(name), *(_number(name, value) for value in frame[name])]
            columns.append(np.char.rjust(cells, max(map(len, cells))))
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _number(name: Any, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if "log10_" in str(name):
        return f"{value:.3f}"
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
