"""A first mission file for a table, from its headers and values."""

from orbitcal.telemetry.draft.writer import draft_mission

__all__ = ["draft_mission"]
