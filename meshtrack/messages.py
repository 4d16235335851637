"""What a node's filter tells its neighbours in the second broadcast. One form serves every filter.

Arrays are already in their wire form, 32-bit floats with positions counted from the sender's position.
So a message means the same whether it crossed a socket or not, and survey-sized coordinates lose nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SYMMETRIC = np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])  # from an upper triangle


class Label(NamedTuple):
    """A target's identity: when and where it was first detected. Older labels sort first."""

    step: int
    node: str
    serial: int

    def __str__(self) -> str:
        return f"{self.node}-{self.step}-{self.serial}"


@dataclass(frozen=True, eq=False)
class Cloud:
    """A weighted density over (x, y, vx, vy).

    Without a label it is a part of a PHD, and ``weight`` is its expected number of targets. With one it
    is a single target, and ``weight``, at most 1, is the belief that it exists.

    ``values`` has the shape (n, 4) for n particles of equal weight, or (14,) for a Gaussian: its mean,
    then the upper triangle of its covariance row by row.
    """

    label: Label | None
    weight: float
    values: NDArray[np.float32]

    @property
    def is_gaussian(self) -> bool:
        return self.values.ndim == 1

    @property
    def covariance(self) -> NDArray[np.float64]:
        """Of a Gaussian, as a full matrix."""
        return self.values[4:].take(_SYMMETRIC).astype(np.float64)


@dataclass(frozen=True, eq=False)
class ParticleMessage:
    clouds: tuple[Cloud, ...] = ()
