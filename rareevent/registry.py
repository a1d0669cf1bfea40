"""Finding models, samplers, observables, moves and random fields by name.

Packages offer them as entry points in the groups ``rareevent.<group>``, and so do the built-in
ones. A script adds its own with `register`. Nothing is imported until it is asked for. Letter
case, "_" and "-" do not matter in a name, and "package:name" settles a clash.
"""

import difflib
import importlib.metadata
import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any

import attrs

from rareevent._validation import one_of
from rareevent.core import Field, Model, Move, Observable, Sampler

__all__ = ["Entry", "PluginError", "PluginWarning", "entries", "get", "register"]

# Observables and moves are offered as objects, and the others as classes.
_KINDS: dict[str, type] = {
    "models": Model,
    "samplers": Sampler,
    "observables": Observable,
    "moves": Move,
    "randomness": Field,
}
_SCRIPT = "script"


class PluginError(ValueError):
    """A name is unknown or ambiguous, or its plugin is broken."""


class PluginWarning(UserWarning):
    """A plugin is broken, or shares its name with another."""


@attrs.frozen
class Entry:
    """Something that is on offer, and the package that offers it.

    Parameters
    ----------
    group
        "models", "samplers", "observables", "moves" or "randomness".
    name
        What `get` finds it by.
    package, version
        Of the distribution that offers it; "script" and "" for what `register` added.
    load
        A function without arguments that imports and returns it.
    """

    group: str
    name: str
    package: str
    version: str
    _load: Callable[[], Any] = attrs.field(repr=False, eq=False)

    def load(self) -> Any:
        """Return the class or object, importing it if need be.

        Raises
        ------
        PluginError
            If the import fails, or gives something that does not belong in the group.
        """
        what = f"the plugin {self.name!r} of {self.package} {self.version}".strip()
        try:
            found = self._load()
        except (Exception, SystemExit) as error:
            raise PluginError(f"{what} is broken: {type(error).__name__}: {error}") from error
        if _group_of(found) != self.group:
            raise PluginError(f"{what} is listed under {self.group}, but it is {found!r}")
        return found

    @property
    def summary(self) -> str:
        """The first line of its description. This imports it."""
        found = self.load()
        if isinstance(found, Observable) and found.long_name:
            return found.long_name
        described = getattr(found, "function", found)
        return inspect.cleandoc(described.__doc__ or "").partition("\n")[0]


_registered: dict[tuple[str, str], Entry] = {}


def register(thing: Any, name: str | None = None) -> Any:
    """Offer a model, sampler, field, observable or move by name.

    Registering a name again, as rerunning a notebook's cell does, replaces what had it.

    Parameters
    ----------
    thing
        A subclass of `Model`, `Sampler` or `Field`, or an `Observable` or a `Move`.
    name
        What to find it by. The default is the class's name, or the object's ``name``.

    Returns
    -------
    object
        `thing` itself, so that this serves as a class decorator.

    Raises
    ------
    TypeError
        If `thing` is none of those.
    """
    group = _group_of(thing)
    if group is None:
        raise TypeError(
            "register takes a subclass of Model, Sampler or Field, or an Observable or a Move, "
            f"got {thing!r}"
        )
    name = name or (thing.__name__ if isinstance(thing, type) else thing.name)
    _registered[group, _plain(name)] = Entry(group, name, _SCRIPT, "", lambda: thing)
    return thing


def entries(group: str | None = None) -> list[Entry]:
    """Return an `Entry` for all that is on offer, by group and name. Nothing is imported.

    Parameters
    ----------
    group
        "models", "samplers", "observables", "moves" or "randomness". None is all five.
    """
    groups = list(_KINDS) if group is None else [one_of("group", group, _KINDS)]
    found = [entry for entry in (*_installed(), *_registered.values()) if entry.group in groups]
    return sorted(found, key=lambda e: (groups.index(e.group), _plain(e.name), e.package))


def get(group: str, name: str) -> Any:
    """Return the class, or for observables and moves the object, that has a name.

    Parameters
    ----------
    group
        "models", "samplers", "observables", "moves" or "randomness".
    name
        Letter case, "_" and "-" do not matter. Write "package:name" if several have it.

    Raises
    ------
    PluginError
        If the name is unknown or ambiguous, or its plugin is broken.

    Examples
    --------
    >>> get("samplers", "wang-landau").__name__
    'WangLandau'
    """
    offered, found = entries(group), matching(group, name)
    if len(found) > 1:
        choices = " or ".join(repr(f"{entry.package}:{entry.name}") for entry in found)
        raise PluginError(f"several {group} are named {name!r}; write {choices}")
    if not found:
        names = {_plain(entry.name): entry.name for entry in offered}
        near = [repr(names[each]) for each in difflib.get_close_matches(_plain(name), names)]
        hint = f" Did you mean {' or '.join(near)}?" if near else ""
        known = ", ".join(map(repr, names.values())) or "nothing"
        raise PluginError(f"unknown name {name!r} among the {group}; choose from {known}.{hint}")
    return found[0].load()


def matching(group: str, name: str) -> list[Entry]:
    """Return the entries that a name may stand for."""
    package, _, name = _plain(name).rpartition(":")
    named = (entry for entry in entries(group) if _plain(entry.name) == name)
    return [entry for entry in named if package in ("", _plain(entry.package))]


def _plain(name: str) -> str:
    return str(name).lower().replace("_", "").replace("-", "")


def _group_of(thing: Any) -> str | None:
    for group, kind in _KINDS.items():
        as_class = isinstance(thing, type) and issubclass(thing, kind)
        if isinstance(thing, kind) if kind in (Observable, Move) else as_class:
            return group
    return None


def _installed() -> list[Entry]:
    """Of a package's descriptions, such as egg-info and dist-info, the first on the path counts."""
    packages: dict[str, list[Entry]] = {}
    for package in importlib.metadata.distributions():
        try:
            if "[rareevent." in (package.read_text("entry_points.txt") or ""):
                about = package.metadata
                name = re.sub(r"[-_.]+", "-", about["Name"])
                offered = [
                    Entry(group, point.name, name, about["Version"], point.load)
                    for group in _KINDS
                    for point in package.entry_points.select(group=f"rareevent.{group}")
                ]
                packages.setdefault(name.lower(), offered)
        except (TypeError, ValueError, OSError) as error:
            where = package.locate_file("")
            message = f"A package's entry points, in {where}, are damaged: {error}"
            warnings.warn(message, PluginWarning, stacklevel=2)
    return [entry for offered in packages.values() for entry in offered]
