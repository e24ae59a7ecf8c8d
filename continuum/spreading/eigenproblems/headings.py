"""The directions in which movers travel, and the chance of turning from each to each."""

from dataclasses import dataclass

import numpy as np

from ....biology.forager import Forager
from ....core.formula import Array

#: How far the angles are drawn from even spacing towards the y axis (radians). Many angles are
#: drawn less far, or some of their shares would be negative.
_CROWDING = 0.16


@dataclass(frozen=True)
class Headings:
    """Some directions that stand for all. The first half lead to the right, the rest to the left.

    Attributes:
        velocities: the unit vector of each, as a row of x and y.
        shares: the share of those who pick any direction that take each.
        turns: the share of those who turn from a column's heading that take a row's.
    """

    velocities: Array
    shares: Array
    turns: Array

    @classmethod
    def of(cls, forager: Forager, count: int, among_rows: bool) -> "Headings":
        """Right and left on a line, and in the plane `count` angles, a multiple of four.

        Each Fourier mode of the heading that the angles can show decays at its exact rate. Among
        rows they crowd towards the y axis, since a mover that stays within its row fares very
        differently from one that slowly leaves it.
        """
        if forager.turn_angle is None:
            return cls(np.array([[1.0, 0.0], [-1.0, 0.0]]), np.full(2, 0.5), np.eye(2)[::-1])
        even = (np.arange(count) + 0.5) * (2 * np.pi / count) - np.pi / 2
        angles = even + among_rows * min(_CROWDING, 2.5 / count) * np.sin(2 * even)
        orders = np.arange(1, count + 1) // 2
        waves = np.exp(1j * np.outer(angles, orders))
        modes = np.where((np.arange(count) % 2 == 1) | (orders == 0), waves.real, waves.imag)
        modes[:, -1] = waves[:, -1].imag
        shares = np.linalg.solve(modes.T, np.eye(count)[0])
        root = np.sqrt(shares)[:, None]
        basis = np.linalg.qr(root * modes)[0]
        turns = (root * basis * forager.turn_angle.moments(orders)) @ (basis / root).T
        return cls(np.stack([np.cos(angles), np.sin(angles)], axis=1), shares, turns)

    def __len__(self) -> int:
        return len(self.velocities)
