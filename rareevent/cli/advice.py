"""Advice that names Python's keywords, respelt for a study file."""

import ast
import json
import re
from collections.abc import Iterable
from typing import Any

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_SIMPLE = rf"{_TEXT}|True|False|None|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_LIST = rf"{_SIMPLE}|[(\[](?:(?:{_SIMPLE}),? ?)*[)\]]"
_VALUE = rf"{_LIST}|[(\[](?:(?:{_LIST}),? ?)*[)\]]"
_VALUE += rf"|\{{(?:{_TEXT}): (?:{_LIST})\}}"
_ENDS = r"(?=$|[\s,;:)]|\.(?:\s|$))"
_QUESTION = r"(?<!\S)rev\.(sample|probability|quantile|lifetime|passage_time|simulate)\b(?!\()"
# Users' own words: in quotes, or a column's name in brackets after its position.
_THEIRS = rf"(?<!\w)(?:{_TEXT})|\d \([^()]*\)"


def in_toml(message: str, table: str, keys: Iterable[str], own: str = "") -> str:
    """Respell each ``key=value`` and ``key=``, and name their table. `own` is text to leave alone.

    >>> in_toml("line 1 ('header=True') is odd; pass header=False", "[network]", ["header"])
    "line 1 ('header=True') is odd; pass header = false (under [network])"
    """
    keyword = rf"(?<!\S)(?P<key>{'|'.join(keys)})=(?P<value>{_VALUE})?{_ENDS}"
    pattern = "|".join(filter(None, [re.escape(own), _THEIRS, keyword]))
    respelt = re.sub(pattern, lambda found: _respelt(found, table), message)
    if respelt == message:
        return message
    return f"{respelt.removesuffix('.')} (under {table}){'.' * respelt.endswith('.')}"


def about_budget(message: str) -> str:
    """Respell what a run says about its limits, and about other questions."""
    message = re.sub(_QUESTION, r'the question "\1"', message)
    message = re.sub(rf"(?<!\S)ever=True{_ENDS}", "ever = true", message)
    return in_toml(message, "[budget]", ("depth", "precision", "seconds", "rounds", "times"))


def _respelt(found: re.Match[str], table: str) -> str:
    if not found["key"]:
        return found[0]
    if not found["value"]:
        return f"`{found['key']}`"
    try:
        value = ast.literal_eval(found["value"])
    except (SyntaxError, ValueError):
        return found[0]
    if value is None and table != "[budget]":  # TOML has no None, and only a budget a word for it
        return f"no `{found['key']}`"
    return f"{found['key']} = {as_toml('none' if value is None else value)}"


def as_toml(value: Any) -> str:
    """Spell text, a number, a boolean or a list of those, which TOML and JSON do alike."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{as_toml(x)} = {as_toml(y)}" for x, y in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, default=str)
