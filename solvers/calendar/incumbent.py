"""The default gap."""

from .solution import DEFAULT_GAP

__all__ = ["DEFAULT_GAP"]
