"""A result in words and small tables, for a terminal."""

import json
from typing import Any

import numpy as np

from rareevent._lazy import pd, xr
from rareevent.analysis.datasets import is_converged, one_number
from rareevent.cli.advice import about_budget
from rareevent.results.tables import layout, table

_WHOLE = 40  # rows: a table of no more is printed whole, and a sweep's points share as many
_MOST, _FEWEST = 12, 4  # rows of a longer table, for each point
_DIAGNOSTICS = "effective_samples", "direct_count", "visits", "log10_weight"
_MEANINGS = {
    ("log10_p", "-inf"): "the event is impossible",
    ("log10_p", "nan"): "the event was not reached, though it may be possible",
    ("log10_time", "inf"): "the bound can never be met",
    ("log10_time", "-inf"): "the bound is met from the start",
    ("log10_time", "nan"): "the time was not measured",
}


def summary(result: "xr.Dataset", everything: bool = False) -> str:
    """Return a heading, the variables of `table` with a part for each shape, and the verdict."""
    swept = result["point_converged"].dims if "point_converged" in result else ()
    shapes: dict[tuple[Any, ...], list[Any]] = {swept: []} if swept else {}
    for name in layout(result)[1]:
        if name not in _DIAGNOSTICS and not (swept and _is_axis(result, name)):
            shapes.setdefault(result[name].dims, []).append(name)
    lines = [_heading(result)]
    for dims in sorted(shapes, key=len):
        names = shapes[dims]
        if not dims:
            lines += _scalars(result, names)
        elif dims == swept:
            points = _frame(result, [*names, "point_converged"])
            lines.append(_text(points))
            if any(f"{name}_error" in names for name in names) and not everything:
                break  # each point has its answer
        elif dims == (*swept, "run"):
            lines.append(_text(_statistics(_frame(result, names), swept, names)))
        else:
            lines += _rows(_frame(result, names).dropna(how="all", subset=names), swept, everything)
    lines += _meanings(result)
    lines += [result.attrs.get("assumption", ""), verdict(result)]
    return "\n".join(filter(None, lines))


def verdict(result: "xr.Dataset") -> str:
    if "converged" not in result.attrs:
        return ""
    if is_converged(result):
        return "Converged."
    problems = result.attrs.get("problems", "")
    return f"NOT converged. {about_budget(problems) if 'study' in result.attrs else problems}"


def _meanings(result: "xr.Dataset") -> list[str]:
    """Explain each answer that is no finite number."""
    if not (name := one_number(result)):
        return []
    found = dict.fromkeys(map(str, result[name].values.flat))
    return [f"{x} means that {_MEANINGS[name, x]}." for x in found if (name, x) in _MEANINGS]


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


def _scalars(result: "xr.Dataset", names: list[Any]) -> list[str]:
    lines, errors = [], {f"{name}_error" for name in names}
    for name in (x for x in names if x not in errors):
        shown = [name, f"{name}_error"] if _has_error(result[name].item()) else [name]
        both = (_number(name, result[x].item()) for x in shown if x in names)
        lines.append(f"{result[name].attrs.get('long_name', name)}: {' +- '.join(both)}")
    return lines


def _has_error(value: Any) -> bool:
    return not isinstance(value, float) or bool(np.isfinite(value))


def _statistics(runs: "pd.DataFrame", swept: tuple[Any, ...], names: list[Any]) -> "pd.DataFrame":
    points = runs.groupby(list(swept), sort=False) if swept else [((), runs)]
    return pd.DataFrame(
        {**dict(zip(swept, point, strict=True)), "": name, **rows[name].describe()}
        for point, rows in points
        for name in names
    )


def _rows(frame: "pd.DataFrame", swept: tuple[Any, ...], everything: bool) -> list[str]:
    if everything or len(frame) <= _WHOLE:
        return [_text(frame) if len(frame) else "No values."]
    everywhere = np.arange(len(frame))
    points = list(frame.groupby(list(swept)).indices.values()) if swept else [everywhere]
    each = np.clip(_WHOLE // len(points), _FEWEST, _MOST)
    spread = [rows[np.linspace(0, len(rows) - 1, each).round().astype(int)] for rows in points]
    shown = np.unique(np.concatenate(spread))
    rest = f"These are {len(shown)} of {len(frame)} rows; `rareevent show --all` prints every one."
    return [_text(frame.iloc[shown]), rest * (len(shown) < len(frame))]


def _text(frame: "pd.DataFrame") -> str:
    columns = {name: [_number(name, value) for value in frame[name]] for name in frame}
    return frame.assign(**columns).to_string(index=False)


def _number(name: Any, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if "log10_" in str(name):
        return f"{value:.3f}"
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
