"""The former place of `LinearKinetic`."""

from .eigenproblems.linear_transport import LinearKinetic as LinearKinetic
