"""A claim sets what a work prints beside what we compute. Its verdict comes from the two alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ..figures.panels import Panel

AGREES, DIFFERS, NOT_REPRODUCED = VERDICTS = "agrees", "differs", "not reproduced"


@dataclass(frozen=True)
class Claim:
    """One statement of a work.

    Attributes:
        place: where it stands, such as "figure 5".
        statement: what it is about.
        printed: the work's value or word, or what its formula gives.
        ours: what we compute.
        verdict: "agrees"; "differs" if they do not and the reason is known; else "not reproduced".
        reason: why they differ, or a remark on the result.
    """

    place: str
    statement: str
    printed: Any
    ours: Any
    verdict: str
    reason: str = ""


#: Computes some claims, and the figures that go with them.
Check = Callable[[], Iterator[Claim | Panel]]


@dataclass(frozen=True)
class Work:
    citation: str
    checks: tuple[Check, ...]


@dataclass(frozen=True)
class At:
    """Makes the claims of one place. `why` explains a difference, if one is found."""

    place: str

    def same(self, what: str, printed: Any, ours: Any, why: str = "", remark: str = "") -> Claim:
        """Words, counts or lists, which must be equal."""
        return self._judge(what, printed, ours, printed == ours, why, remark)

    def holds(self, what: str, ours: Any, why: str = "", remark: str = "") -> Claim:
        """A statement that the work holds to be true."""
        return self.same(what, "yes", "yes" if ours else "no", why, remark)

    def digits(self, what: str, printed: str, ours: float | None, why: str = "") -> Claim:
        """A printed number. Works both round and cut, so its last digit may be off by under one."""
        unit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
        met = ours is not None and abs(ours - float(printed)) < unit
        return self._judge(what, float(printed), ours, met, why, "")

    def near(
        self, what: str, printed: float, ours: float | None, share: float = 1e-6, why: str = ""
    ) -> Claim:
        """The value of a formula, which ours must meet within this share."""
        met = ours is not None and abs(ours - printed) <= share * abs(printed)
        return self._judge(what, float(printed), ours, met, why, "")

    def _judge(self, what: str, printed: Any, ours: Any, met: bool, why: str, remark: str) -> Claim:
        verdict = AGREES if met else DIFFERS if why and ours is not None else NOT_REPRODUCED
        reason = f"{why if verdict == DIFFERS else ''} {remark}".strip()
        return Claim(self.place, what, printed, ours, verdict, reason)
