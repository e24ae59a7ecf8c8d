"""Moved to `cloning`."""

from .cloning.leading_edge import LeadingEdge as LeadingEdge
from .cloning.leading_edge import NoLimit as NoLimit
