"""Contact networks, and generators for them."""

from rareevent.networks.generators import complete, small_world
from rareevent.networks.network import Network

__all__ = ["Network", "complete", "small_world"]
