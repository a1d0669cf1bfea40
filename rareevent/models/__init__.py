"""Epidemics on contact networks, and populations without one."""

from rareevent.models.adaptive.model import SIRV, SIV
from rareevent.models.compartments.groups import ByGroup
from rareevent.models.compartments.model import Compartments
from rareevent.models.compartments.rules import Infection, Lockdown, Progression
from rareevent.models.reactions.model import Reactions
from rareevent.models.sir.model import SIR
from rareevent.models.sis.model import SIS

__all__ = [
    "SIR",
    "SIRV",
    "SIS",
    "SIV",
    "ByGroup",
    "Compartments",
    "Infection",
    "Lockdown",
    "Progression",
    "Reactions",
]
