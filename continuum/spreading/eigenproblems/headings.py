"""The directions in which animals travel, and the classes into which they are sorted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....biology.turn_angle import TurnAngle
from ....core.formula import Array, Rate
from ..ground import Ground

#: How far the angles are drawn from even spacing towards the y axis (radians). Many angles are
#: drawn less far, or some of their shares would be negative.
_CLUSTERING = 0.16


class Headings:
    """A discrete set of headings: right and left on a line, and more in the plane.

    Each Fourier mode of the heading that the angles can show decays at its exact rate.

    Args:
        count: 2 on a line, and a multiple of four in the plane.
        among_rows: whether to draw the angles towards the y axis. A mover that stays within its row
            fares very differently from one that slowly leaves it.
        mirrored: whether each heading stands for its mirror image in the x axis too, which halves
            their number. That is exact if nothing varies along y, not even the front.

    Attributes:
        velocities: the unit vector of each, as a row of x and y.
        shares: the share of those who pick any direction that take each.
    """

    def __init__(self, count: int, among_rows: bool, mirrored: bool) -> None:
        even = (np.arange(count) + 0.5) * (2 * np.pi / count) - np.pi / 2
        angles = even + among_rows * min(_CLUSTERING, 2.5 / count) * np.sin(2 * even)
        self._orders = orders = np.arange(1, count + 1) // 2
        waves = np.exp(1j * np.outer(angles, orders))
        modes = np.where((np.arange(count) % 2 == 1) | (orders == 0), waves.real, waves.imag)
        modes[:, -1] = waves[:, -1].imag if count > 2 else waves[:, -1].real
        shares = np.linalg.solve(modes.T, np.eye(count)[0])
        root = np.sqrt(shares)[:, None]
        basis = np.linalg.qr(root * modes)[0]
        velocities = np.stack([np.cos(angles), np.sin(angles) * (count > 2)], axis=1)
        kept, merge = np.arange(count), np.eye(count)
        if mirrored and count > 2:
            kept = np.flatnonzero(velocities[:, 1] > 0)
            merge = merge[kept] + merge[(count // 2 - 1 - kept) % count]
            velocities[:, 1] = 0
        self._to_angles, self._from_angles = merge @ (root * basis), (basis / root)[kept].T
        self.velocities, self.shares = velocities[kept], merge @ shares

    def turns(self, angle: TurnAngle | None) -> Array:
        """The share of those who turn from a column's heading that take a row's.

        Without a law of angles, a turn is a reversal.
        """
        moments = (-1.0) ** self._orders if angle is None else angle.moments(self._orders)
        return np.asarray((self._to_angles * moments) @ self._from_angles)


class Event(NamedTuple):
    """Something that happens to an animal at a rate, such as a turn, a switch or a birth."""

    name: str
    rate: Rate
    #: What one event in a column's class adds to the number in a row's.
    change: Array


class Classes:
    """The animals of each type, mode and heading among a ground's followed compartments.

    Those who go right come first, then those who go left, and then the still ones. A still mode is
    a single class, unless animals can carry a heading through it.

    Attributes:
        modes, paces: the index of each class's mode, and its type's factor on speeds.
        shares: its share of its mode, where every heading is equally common.
        directions: the unit vector in which it moves, or zero if it is still.
    """

    def __init__(self, ground: Ground, headings: Headings) -> None:
        self._forager, self._headings = ground.forager, headings
        modes = list(self._forager.modes.values())
        found = [
            (part.type, mode, heading)
            for part in ground.compartments
            for mode in part.modes
            for heading in (range(len(headings.shares)) if self._has_heading(mode) else [-1])
        ]
        table = np.array(found).T
        moves = np.array([not modes[mode].still for mode in table[1]])
        directions = headings.velocities[table[2]] * moves[:, None]
        order = np.argsort(np.where(moves, directions[:, 0] < 0, 2), kind="stable")
        self._types, self.modes, self._heading = table[:, order]
        self.directions = directions[order]
        self.paces = np.array(self._forager.types.pace)[self._types]
        self.shares = np.where(self._heading < 0, 1.0, headings.shares[self._heading])

    def _has_heading(self, index: int) -> bool:
        name, mode = list(self._forager.modes.items())[index]
        ways_in = [each.to[name] for each in self._forager.modes.values() if name in each.to]
        keeps = (any(way.keeps_heading for way in ways) for ways in (ways_in, mode.to.values()))
        return not mode.still or all(keeps)

    def events(self) -> Iterator[Event]:
        """Every turn, switch, birth and death whose rate is not zero."""
        forager, names = self._forager, list(self._forager.modes)
        same_type, headed = self._types[:, None] == self._types, self._heading >= 0
        both_headed, same = headed[:, None] & headed, np.eye(self.modes.size)
        same_heading = self._heading[:, None] == self._heading
        inheritance = np.vectorize(forager.types.chance_of_young)(self._types, self._types[:, None])

        def entering(name: str, keeps_heading: float = 0.0) -> Array:
            kept = keeps_heading * both_headed
            chance = kept * same_heading + (1 - kept) * self.shares[:, None]
            return np.asarray(chance * (self.modes == names.index(name))[:, None])

        for index in np.unique(self.modes):
            name, own = names[index], self.modes == index
            mode = forager.modes[name]
            turns = self._headings.turns(mode.turn_angle)[np.ix_(self._heading, self._heading)]
            changes = {
                "turning": (turns * same_type * own[:, None] - same) * both_headed,
                "birth": entering(mode.offspring or name) * inheritance,
                "death": -same,
            }
            for target, switch in mode.to.items():
                changes[f"to.{target}"] = entering(target, switch.keeps_heading) * same_type - same
            for key, change in changes.items():
                if not mode.rates[key].is_zero:
                    yield Event(forager.rate_name(name, key), mode.rates[key], change * own)
