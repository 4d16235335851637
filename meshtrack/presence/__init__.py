"""Who is really there, seen or not. It turns a filter's short tracks into the tracks that are published.

A radar sees someone who sits only when they stir, and no sensor looks into the bathroom. So people are
counted through doors: each stays until they are seen to leave. Like the filters, this does no I/O and reads
no clock.

``stage`` cuts tracks into ``episodes``. What may be so is a few ``worlds``, each with people in ``places``.
``walks``, ``stirs`` and ``silence`` change them, at the rates in ``explanations``. What users get of them is
made in ``shown``. What is assumed of people and radars stands in ``parameters``.
"""

from meshtrack.presence.layout import holds_people, kept_zones
from meshtrack.presence.stage import Presence

__all__ = ["Presence", "holds_people", "kept_zones"]
