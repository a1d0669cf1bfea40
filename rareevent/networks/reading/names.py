"""What the names in a header say about the columns."""

import itertools
import re
from collections.abc import Sequence

from rareevent.networks.reading.cells import is_number


def _set(words: str) -> set[str]:
    return set(words.split())


_ROLES = """source/target src/dst src/dest src/tgt src/trg src/target source/destination source/dest
    from/to sender/receiver sender/recipient ego/alter origin/destination tail/head actor/recipient
    actor/receiver infector/infectee von/nach quelle/ziel source/cible origen/destino"""
ROLES = {frozenset(pair.split("/")) for pair in _ROLES.split()}
_COUNTING = _set("1/2 0/1 a/b i/j u/v x/y one/two first/second left/right")
_COUNTERS = {frozenset(pair.split("/")) for pair in _COUNTING}
_THIRDS = _set("2 3 c z three third")
_ORDINALS = _set("""a b c d e one two three first second third fourth fifth st nd rd th best
    other""")
_NODES = _set("""id ids node nodes vertex v n p name person people individual ind user participant
    subject contact friend partner neighbor neighbour actor agent animal student patient member
    author character employee household case protein gene tag badge player who whom respondent
    pupil""")
_CONTACTS = _set("""contact friend partner neighbor neighbour alter nomination nominee peer
    choice kontakt""")
_SEVERAL = {f"{word}s" for word in _CONTACTS} | _set("kontakte targets connections adjacent")
_HOMES = _set("household hh hhid hid family famid")
_GROUPS = _HOMES | _set("h fam home house class school village group ward team site herd farm")
_SIDES = _CONTACTS.union(*ROLES, *_COUNTERS, _set("respondent participant index my own their"))
_OTHERS = _set("""t ts time times timestamp datetime date day hour week month year duration seconds
    w weight weights count value strength frequency distance score rating type kind label index
    unnamed age sex gender group class role status color colour notes comment comments hours minutes
    remark remarks tie knows met""")
_KNOWN = _NODES.union(_OTHERS, _SEVERAL, *ROLES)
# What numbers beside a pair may be: its tie, the length of a contact, or no amount of contact.
_TIES = _set("""tie ties tied w weight weights strength value count counts freq frequency link
    linked edge connected connection adjacent contact contacts friend friends friendship know knows
    known met nominated interaction interactions interacted present n gewicht poids peso""")
_FILLERS = _set("is are has had num number no of total")
_PERIODS = _set("time hour day week month year")
_LENGTHS = _set("duration hours minutes min mins seconds sec secs s")
_EVENTS = _set("time timestamp datetime date day start end onset setting location place room")
_CLOCKS = _set("t ts time timestamp stamp datetime date day begin start end until")
_FACTS = _set("""t ts time timestamp datetime date day hour week month year wave step start end
    onset delay lag distance dist length km m cm metres meters id key index unnamed type kind label
    age sex gender male female group class role status color colour x y lat lon
    note notes comment comments proximity rssi setting location place room household indoor
    indoors outdoor outdoors inside outside mask masked physical phys touch vaccinated weekend same
    layer level category round period session season episode team community cluster""")


def _words(name: str) -> list[str]:
    """Split FromNodeId, node_a or id1 into words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    spaced = re.sub(r"node|person|user|id\b", r" \g<0> ", spaced)  # for FROMNODEID
    return re.findall(r"[^\W\d_]+|\d+", spaced)


def matches(name: str, header: Sequence[str]) -> list[int]:
    """Return where a header has this name: exactly if it can, or else in any letter case."""
    exact = [at for at, each in enumerate(header) if each == name]
    folded = name.strip().casefold()
    return exact or [at for at, each in enumerate(header) if each.strip().casefold() == folded]


def is_known(name: str) -> bool:
    """Say if a name is made of words that headers use."""
    return bool(parts := _words(name)) and _KNOWN.issuperset(parts)


def is_other(name: str) -> bool:
    """Say if a name is that of a weight, a time, an attribute or an unnamed index."""
    parts = _words(name)
    return not parts or parts[-1] in _OTHERS or parts[0] in ("unnamed", "time", "weight")


def is_person(name: str) -> bool:
    """Say if a name may be that of people, and not of an amount or the number of an edge."""
    edge = {"row", "edge", "link", "pair", "event", "couple"}.intersection(_words(name))
    return not (edge or is_other(name) or (name.lower() in _TIES and not is_contact(name)))


def is_contact(name: str, *, several: bool = False) -> bool:
    """Say if a name is that of someone's contact, or with `several` that of a list of them."""
    parts = set(_words(name))
    fits = _SEVERAL if several else _SEVERAL | _CONTACTS | {"infector"}
    return bool(parts & fits) and not is_other(name) and not parts & {"n", "num", "number", "total"}


def is_home(name: str, *, shared: bool = False) -> bool:
    """Say if a name is that of a group within which people may be numbered, or `shared` by both."""
    parts = set(_words(name)) - _SIDES - {"id", "no", "number", "code"}
    return bool(parts) and parts <= (_HOMES if shared else _GROUPS)


def is_tie(name: str) -> bool:
    """Say if a name is that of some kind of tie, such as social_tie."""
    return bool({"tie", "ties", "link", "friendship", "knows"}.intersection(_words(name)))


def is_event(name: str) -> bool:
    """Say if a name is that of the time, the place or the length of a meeting."""
    return bool(_EVENTS.intersection(_words(name))) or meaning(name) == "length"


def is_time(name: str) -> bool:
    """Say if a name is that of the time of a meeting."""
    return bool(_CLOCKS.intersection(_words(name)))


def shared(name: str) -> str:
    """Return what a name has in common with its twin, such as role for role_a or source_role."""
    return "_".join(word for word in _words(name) if word not in _SIDES)


def meaning(name: str) -> str:
    """Say what numbers under this name are: "tie", "length", "other", or "" if it does not tell."""
    parts = set(_words(name)) - _FILLERS
    if parts and parts <= _TIES:
        return "tie"
    if parts & _TIES and parts & _PERIODS:
        return "length"  # contact_time may be a clock or a sum
    return "other" if parts & _FACTS else "length" if parts & _LENGTHS else ""


def series(header: Sequence[str], *, contacts: bool = False) -> list[int]:
    """Return columns named alike but for a counter, or one of lists; if asked, of `contacts`."""
    stems: dict[tuple[str, ...], list[int]] = {}
    for at, name in enumerate(header):
        stem = [word for word in _words(name) if word not in _ORDINALS and not word.isdecimal()]
        counted = not contacts and stem != _words(name)
        if not is_other(name) and (counted or is_contact(name)):
            stems.setdefault(tuple(stem), []).append(at)
    found = [x for x in stems.values() if x[1:] or is_contact(header[x[0]], several=True)]
    return max(found[::-1], key=lambda each: (is_contact(header[each[0]]), len(each)), default=[])


def twins(header: Sequence[str]) -> list[list[int]]:
    """Return the pairs of columns that may name both ends, as bed and contact_bed do."""
    stems: dict[tuple[str, ...], list[int]] = {}
    for at, name in enumerate(header):
        stems.setdefault(tuple(x for x in _words(name) if x not in _SIDES), []).append(at)
    kept = (x for stem, x in stems.items() if is_person(" ".join(stem)) or is_home(header[x[0]]))
    return [places for places in kept if len(places) == 2]


def pairs(header: Sequence[str]) -> list[tuple[int, int]]:
    """Return the pairs of columns named as the ends of an edge: id1 and id2, if there is no id3."""
    split, found = [_words(name) for name in header] if len(header) <= 100 else [], []
    for (a, first), (b, second) in itertools.combinations(enumerate(split), 2):
        differing = [at for at, (x, y) in enumerate(zip(first, second, strict=False)) if x != y]
        if len(first) != len(second) or len(differing) != 1 or is_number(header[a]):
            continue
        at = differing[0]
        pair, before, after = frozenset((first[at], second[at])), first[:at], first[at + 1 :]
        two = pair in _COUNTERS and all([*before, x, *after] not in split for x in _THIRDS - pair)
        if _NODES.issuperset(before + after) and (pair in ROLES or two):
            found.append((b, a) if f"{second[at]}/{first[at]}" in _ROLES.split() else (a, b))
    return [(a, b) for a, b in found if {*split[a], *split[b]} == {"source", "target"}] or found
