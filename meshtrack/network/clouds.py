"""What a node's filter tells its neighbours in the second broadcast. One form serves every filter.

Arrays are already in their wire form, 32-bit floats with positions counted from the sender's position.
So a message means the same whether it crossed a socket or not, and survey-sized coordinates lose nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Label(NamedTuple):
    """A target's identity: when and where it was first detected. Older labels sort first."""

    step: int
    node: str
    serial: int

    def __str__(self) -> str:
        return track_id(*self)


def track_id(step: int, node: str, serial: int) -> str:
    return f"{node}-{step}-{serial}"


class History(NamedTuple):
    """What a labelled filter knows of a target besides its state."""

    resting: float  # the probability that it is at rest; only agents of release 0.2 say so
    unseen: float  # seconds since its last detection
    travel: float  # metres that it has surely travelled
    ghost: float = 0.0  # the probability that it is a ghost, beside the cloud's weight
    origin: tuple[float, float] | None = None  # where its track began, from the sender's position


@dataclass(frozen=True, eq=False)
class Cloud:
    """A weighted density over (x, y, vx, vy).

    Without a label it is a part of a PHD, and ``weight`` is its expected number of targets. With one it
    is a single target, and ``weight``, at most 1, is the belief that it exists.

    ``values`` has the shape (n, 4) for n particles of equal weight, or (14,) for a Gaussian: its mean,
    then the lower triangle of its covariance's Cholesky factor, row by row. All of a Gaussian's values but
    the position are rounded to 16 bits.
    """

    label: Label | None
    weight: float
    values: NDArray[np.float32]
    history: History | None = None

    @property
    def is_gaussian(self) -> bool:
        return self.values.ndim == 1


@dataclass(frozen=True, eq=False)
class ParticleMessage:
    clouds: tuple[Cloud, ...] = ()
