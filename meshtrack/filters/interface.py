"""The calls that drive a filter. Filters do no I/O and read no clock.

Step numbers must rise, and may skip. The order of scans and messages does not matter.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

from meshtrack.messages import ParticleMessage
from meshtrack.records import Scan, Track


class NodeFilter(Protocol):
    """One node's filter: a call for each of the step's two broadcasts."""

    def update(self, step: int, scans: Sequence[Scan]) -> ParticleMessage:
        """Take the step's scans, this node's and its neighbours'. Return the message for the neighbours."""

    def combine(self, messages: Mapping[str, ParticleMessage]) -> list[Track]:
        """Take the neighbours' messages that arrived, by sender. Return the tracks that this node owns."""


class Tracker(Protocol):
    """A filter for the whole site: a central one, or every node's in one process."""

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        """Take all scans of a step. Return the tracks at the step's end, sorted by id."""
