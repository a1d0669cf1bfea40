"""Study files: TOML that names a network, a model, a question and where its answer goes.

Names are looked up in the registry, and values passed on as they are or made into a model's
`parts`. Nothing is evaluated.
"""

import copy
import difflib
import inspect
import json
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from rareevent._runtime.event import Event
from rareevent._validation import one_of
from rareevent.cli.advice import as_toml, in_toml
from rareevent.networks.reading.decoding import GUESSED, check_guess, decode
from rareevent.results.schema import FORMAT_VERSION
from rareevent.run.arguments import check_tail
from rareevent.run.points import BOUNDS

LARGEST_FILE = 2**24  # bytes
DEEPEST = 16  # levels of tables and lists

# Each table, and the key that a plain text in its place stands for.
_TABLES = {
    "network": "file",
    "model": "name",
    "observable": "name",
    "sampler": "name",
    "budget": None,
    "output": "file",
    "sweep": None,
}
#: The keys at the top of a file that go to the question, and the questions that take each.
ARGUMENTS = {
    "moves": ("sample",),
    **dict.fromkeys(BOUNDS, ("probability", "passage_time")),
    "ever": ("probability",),
    **dict.fromkeys(("tail", "side"), ("quantile",)),
}
#: Those of them that may be swept.
SWEPT = *BOUNDS, "tail"
_TOP = ("format", "question", "seed", *ARGUMENTS, *_TABLES)
_BUDGETS = {
    "sample": ("depth", "precision", "relative_precision", "seconds", "rounds", "workers"),
    "lifetime": ("depth", "precision", "seconds", "rounds", "workers"),
    "probability": ("precision", "seconds", "rounds", "workers"),
    "quantile": ("precision", "seconds", "rounds", "workers"),
    "passage_time": ("precision", "seconds", "rounds", "workers"),
    "simulate": ("runs", "times", "details", "workers"),
}
_NEEDS = {
    "sample": ("observable", "name"),
    "passage_time": ("observable", "name"),
    "simulate": ("budget", "runs"),
}

Study = dict[str, Any]


def read_study(path: Path) -> Study:
    """Return a file's study, with paths that no longer depend on the file's folder."""
    if path.stat().st_size > LARGEST_FILE:
        raise ValueError(f"{path} is no study file: it has over {LARGEST_FILE // 2**20} MB")
    try:
        text = _text_of(path)
        study = checked(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_hint(text, error)}") from None
    except RecursionError:
        raise ValueError(f"{path} is nested over {DEEPEST} levels deep") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    study["output"].setdefault("file", path.with_suffix(".nc").name)

    def located(name: Any) -> str:
        if not isinstance(name, str):
            raise ValueError(f"{path}: a file's name must be text in quotes, got {name!r}")
        name = name if os.sep == "\\" else name.replace("\\", "/")
        return str(path.parent / Path(name).expanduser())

    for table, key in (("network", "file"), ("output", "file"), ("output", "checkpoint")):
        if key in study[table]:
            study[table][key] = located(study[table][key])
    if isinstance(study["network"].get("attributes"), str):
        study["network"]["attributes"] = located(study["network"]["attributes"])
    swept = study["sweep"].get("network", {})
    for key in {"file", "attributes"} & swept.keys():
        swept[key] = [
            x if isinstance(x, dict) and key != "file" else located(x) for x in swept[key]
        ]
    return study


def _text_of(path: Path) -> str:
    text, encoding = decode(path.read_bytes())
    if encoding in GUESSED:
        try:
            check_guess(text)
        except ValueError:
            raise ValueError("its encoding cannot be told; save it as UTF-8") from None
    return re.sub(
        r"(?m)^\xa0+|\xa0*=\xa0+|\xa0+=|\xa0+$", lambda x: x[0].replace("\xa0", " "), text
    )


def _hint(text: str, error: Exception) -> str:
    number = "".join(filter(str.isdecimal, str(error).rpartition("line")[2].partition(",")[0]))
    line = text.split("\n")[int(number) - 1] if number else ""
    if any(quote in line for quote in "\u201c\u201d\u2018\u2019"):
        return "; use straight quotes"
    return "; write a path with / or in 'single quotes'" if "\\" in line else ""


def checked(given: Mapping[str, Any]) -> Study:
    """Return a study with all its tables, and with keys in lower case.

    Those within an argument of a model or a network stay, since they may be the user's own names.
    """
    levels = {"model": 1, "network": 1, "sweep": 0}
    study = lowered(given, 1)
    study = {key: lowered(x, levels.get(key, DEEPEST)) for key, x in study.items()}
    version = study.get("format", FORMAT_VERSION)
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise ValueError(
            f"it has format {version!r}, and this release reads up to format {FORMAT_VERSION}; "
            "upgrade rareevent"
        )
    known("the file", study, _TOP)
    for table, short in _TABLES.items():
        value = study.setdefault(table, {})
        if short and isinstance(value, str | list if table == "observable" else str):
            study[table] = {short: value}
        elif not isinstance(value, dict):
            raise TypeError(f"{table} must be a table, written [{table}], got {value!r}")
    question = one_of("question", study.setdefault("question", "sample"), _BUDGETS)
    known(f"[budget] of {question}", study["budget"], _BUDGETS[question])
    known("[observable]", study["observable"], ("name", "edges"))
    known("[output]", study["output"], ("file", "checkpoint"))
    study["sweep"] = _swept(study["sweep"])
    for key, questions in ARGUMENTS.items():
        if (key in study or key in study["sweep"]) and question not in questions:
            raise ValueError(
                f"the question {question!r} takes no `{key}`; "
                f"that is for question = {' or '.join(map(as_toml, questions))}"
            )
    if question in (*ARGUMENTS["at_least"], "quantile"):
        _check_event(study)
    for table, key in filter(None, [("model", "name"), _NEEDS.get(question)]):
        if key not in study[table]:
            raise ValueError(f"[{table}] needs `{key}`")
    for table in {"lifetime": ["observable"], "simulate": ["sampler"]}.get(question, []):
        if study[table]:
            raise ValueError(f"the question {question!r} takes no [{table}]")
    return study


def _check_event(study: Study) -> None:
    """Check what a question about a bound or a tail has of its own."""
    question, swept = study["question"], study["sweep"]
    keys = [key for key in SWEPT if question in ARGUMENTS[key]]
    if not any(key in study or key in swept for key in keys):
        needs = "`tail`" if "tail" in keys else "`at_least`, `at_most` or both"
        raise ValueError(
            f"the question {question!r} needs {needs}, at the top of the file or in [sweep]"
        )
    for key in keys:
        if key in study and key in swept:
            raise ValueError(f"`{key}` is given both at the top and in [sweep]; drop one")
        if key in swept.get("model", {}):
            raise ValueError(f"`{key}` is the question's; in [sweep], write {key} = [...]")
        if isinstance(study.get(key), list):
            raise ValueError(f"`{key}` takes one number; put a list of them in [sweep]")
    if any(key in study for key in BOUNDS):
        Event.of(*map(study.get, BOUNDS))
    if "tail" in study:
        check_tail(study["tail"])
    one_of("side", study.get("side", "upper"), ("upper", "lower"))
    if not isinstance(study.get("ever", False), bool):
        raise ValueError(f"`ever` must be true or false, got {as_toml(study['ever'])}")
    if "edges" in study["observable"]:
        raise ValueError(f"the question {question!r} lays its own bins, and takes no `edges`")
    if isinstance(names := study["observable"].get("name"), list):
        raise ValueError(f"a bound is on one observable, got {as_toml(names)}")


def plain_key(key: str) -> str:
    return key.lower().replace("-", "_")


def lowered(value: Any, levels: int = DEEPEST + 1, depth: int = 0) -> Any:
    """Return a copy in which the keys of the first so many levels are plain."""
    if depth > DEEPEST:
        raise RecursionError
    if isinstance(value, list):
        return [lowered(item, levels, depth + 1) for item in value]
    if not isinstance(value, Mapping):
        return value
    spell = plain_key if depth < levels else str
    found = {spell(key): lowered(x, levels, depth + 1) for key, x in value.items()}
    if len(found) < len(value):
        raise ValueError(f"one of the keys {list(value)} is given twice")
    return found


def _paths(table: Mapping[str, Any]) -> Iterator[tuple[list[str], Any]]:
    for key, value in table.items():
        for rest, leaf in _paths(value) if isinstance(value, dict) else [([], value)]:
            yield [*key.split("."), *rest], leaf


def _swept(sweep: dict[str, Any]) -> dict[str, Any]:
    """Accept model.doses = [...] and "model.doses" = [...] alike. A bound belongs to no table.

    A model's name may go on into its parts, as in model.rules.1.rate.
    """
    found: dict[str, Any] = {}
    for path, values in _paths(sweep):
        table, *steps = [*map(plain_key, path[:2]), *path[2:]]
        if table in SWEPT:
            if steps or not (isinstance(values, list) and values):
                raise ValueError(f"`{table}` in [sweep] needs a list of numbers, got {values!r}")
            into, name = found, table
        else:
            most = {"model": DEEPEST, "network": 1}.get(table, 0)
            if not (0 < len(steps) <= most and all(steps) and isinstance(values, list)):
                raise ValueError(
                    "write [sweep] as model.name = [...] or network.name = [...], or with a list "
                    f"for `at_least`, `at_most` or `tail`; got {'.'.join(path)!r}"
                )
            into, name = found.setdefault(table, {}), ".".join(steps)
            if not values:
                raise ValueError(f"the list of {table}.{name} in [sweep] is empty")
        if name in into:
            raise ValueError(f"{'.'.join(path)} is given twice in [sweep]")
        into[name] = values
    return found


def known(where: str, keys: Collection[str], valid: Collection[str]) -> None:
    """Refuse a key that is not valid, and name the nearest that is."""
    for key in keys:
        if key not in valid:
            near = difflib.get_close_matches(key, valid, 1)
            hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(valid)}"
            if (key in ARGUMENTS or not near) and where != "the file" and key in _TOP:
                hint = "put it at the top, before any [table]"
            raise ValueError(f"unknown key {key!r} in {where}; {hint}")


def call_with(
    function: Callable[..., Any], where: str, keys: Mapping[str, Any], also: Collection[str] = ()
) -> Any:
    """Call a function with a table's keys. `also` are further keys to suggest."""
    parameters = inspect.signature(function).parameters.values()
    names = {
        each.name.lower(): each.name
        for each in parameters
        if each.kind < each.VAR_KEYWORD and each.kind != each.VAR_POSITIONAL
    }
    if not any(each.kind == each.VAR_KEYWORD for each in parameters):
        known(where, keys, [*names, *also])
    for each in parameters:
        if each.name.lower() in names.keys() - keys and each.default is each.empty:
            raise ValueError(f"{where} needs `{each.name}`")
    try:
        return function(**{names.get(key, key): value for key, value in keys.items()})
    except (TypeError, ValueError) as error:
        words = in_toml(str(error), where, names.values(), str(keys.get("path", "")))
        raise ValueError(f"{where}: {words}") from None


def as_text(study: Study) -> str:
    """Return what a result keeps of its study: no folders, and nothing that cannot change it."""
    kept = copy.deepcopy({**study, "format": FORMAT_VERSION, "output": {}})
    kept["budget"].pop("workers", None)
    for key in ("file", "attributes"):
        if isinstance(kept["network"].get(key), str):
            kept["network"][key] = Path(kept["network"][key]).name
    return json.dumps(kept, default=str)
