"""The ``frames:`` section of a mission file."""

from orbitcal.mission.base import Section


class Frames(Section):
    """How packets are framed, and the fields that they hold."""
