"""The mesh's published tracks, which the center and the emulator must work out alike."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from meshtrack.filters.mesh import joint_picture
from meshtrack.presence import Presence
from meshtrack.records import Track


class NodeTracks(Protocol):
    """The tracks that a node owns in a step, and those that it holds back as likely ghosts."""

    @property
    def tracks(self) -> Sequence[Track]: ...

    @property
    def brief(self) -> Sequence[Track]: ...


def mesh_picture(
    presence: Presence, step: int, nodes: Mapping[str, NodeTracks], looking: Collection[str]
) -> list[Track]:
    """Takes a step of ``presence``. ``looking`` are the nodes whose sensors work, and have scanned."""
    tracks = joint_picture({name: node.tracks for name, node in nodes.items()})
    brief = joint_picture({name: node.brief for name, node in nodes.items()})
    return presence.step(step, tracks, brief, looking)
