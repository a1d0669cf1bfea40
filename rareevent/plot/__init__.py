"""Pictures of results. Each function takes and returns matplotlib axes."""

from rareevent.plot.distributions import distribution

__all__ = ["distribution"]
