"""A claim sets what a work prints beside what we compute. Its verdict comes from the two alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from ..figures.panels import Panel

AGREES, DIFFERS, NOT_REPRODUCED = VERDICTS = "agrees", "differs", "not reproduced"
Value = float | str | None


@dataclass(frozen=True)
class Claim:
    """One statement of a work, or one check of our own.

    Attributes:
        place: where it stands, such as "figure 5".
        statement: what it is about.
        printed: the work's value or word, or what its formula gives. In a check of our own, it is
            what our theory expects.
        ours: what we compute.
        verdict: "agrees"; "differs" if they do not, and ours is the value for which a reason is
            known; else "not reproduced".
        reason: why they differ, or a remark on the result.
        published: False for a check of our own, which confirms nothing that the work says.
    """

    place: str
    statement: str
    printed: Value
    ours: Value
    verdict: str
    reason: str = ""
    published: bool = True


Finding = Claim | Panel
#: Computes some claims, and the figures that go with them.
Check = Callable[[], Iterator[Finding]]


@dataclass(frozen=True)
class Work:
    citation: str
    checks: tuple[Check, ...]


@dataclass(frozen=True)
class Known:
    """A known difference from a work. It explains one value of ours, and no other.

    Attributes:
        reason: why the work differs.
        value: the right number or numbers, which ours must meet within the `share`.
        evidence: for a claim in words, the numbers behind our word. They are held to `value`.
    """

    reason: str
    value: float | Sequence[float]
    share: float = 1e-5
    evidence: float | Sequence[float] | None = None

    def explains(self, ours: Value) -> bool:
        found = ours if self.evidence is None else self.evidence
        if found is None or isinstance(found, str):
            return False
        return np.allclose(found, self.value, rtol=self.share, atol=0)


@dataclass(frozen=True)
class At:
    """Makes the claims of one place. `why` explains a difference, if it is the one found."""

    place: str
    published: bool = True

    @property
    def own(self) -> "At":
        """Makes checks of our own at this place, such as our theory against our run."""
        return replace(self, published=False)

    def same(
        self, what: str, printed: Value, ours: Value, why: Known | None = None, remark: str = ""
    ) -> Claim:
        """Words or counts, which must be equal."""
        return self._judge(what, printed, ours, printed == ours, why, remark)

    def holds(self, what: str, ours: object, why: Known | None = None, remark: str = "") -> Claim:
        """A statement that the work holds to be true."""
        return self.same(what, "yes", "yes" if ours else "no", why, remark)

    def digits(
        self, what: str, printed: str, ours: float | None, why: Known | None = None
    ) -> Claim:
        """A printed number. Works both round and cut, so its last digit may be off by under one."""
        unit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
        met = ours is not None and abs(ours - float(printed)) < unit
        return self._judge(what, float(printed), ours, met, why, "")

    def near(
        self,
        what: str,
        printed: float,
        ours: float | None,
        share: float = 1e-6,
        why: Known | None = None,
    ) -> Claim:
        """The value of a formula, which ours must meet within this share."""
        met = ours is not None and abs(ours - printed) <= share * abs(printed)
        return self._judge(what, float(printed), ours, met, why, "")

    def _judge(
        self, what: str, printed: Value, ours: Value, met: bool, why: Known | None, remark: str
    ) -> Claim:
        verdict, reason = AGREES if met else NOT_REPRODUCED, ""
        if why and not met and why.explains(ours):
            verdict, reason = DIFFERS, why.reason
        elif why and not met:
            reason = f"A difference is known here, but with {why.value} as our value."
            reason += f" We found {why.evidence}." * (why.evidence is not None)
        reason = f"{reason} {remark}".strip()
        return Claim(self.place, what, printed, ours, verdict, reason, self.published)
