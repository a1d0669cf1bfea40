"""Epidemic models on contact networks."""

from rareevent.models.sir.model import SIR

__all__ = ["SIR"]
