"""The claims of five published works, each computed afresh from a bundled scenario."""

from .claims import Claim
from .running import WORKS, Reproduction, reproduce

__all__ = ["WORKS", "Claim", "Reproduction", "reproduce"]
