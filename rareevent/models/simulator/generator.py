"""The generator that a plain simulator is given."""

from rareevent.models.simulator.common import CommonLaws


class TapeGenerator(CommonLaws):
    """A numpy generator whose variates come from a tape."""
