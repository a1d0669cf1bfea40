"""Epidemic models on contact networks."""

from rareevent.models.adaptive.model import SIRV, SIV
from rareevent.models.compartments.model import Compartments
from rareevent.models.compartments.rules import Infection, Lockdown, Progression
from rareevent.models.sir.model import SIR
from rareevent.models.sis.model import SIS

__all__ = ["SIR", "SIRV", "SIS", "SIV", "Compartments", "Infection", "Lockdown", "Progression"]
