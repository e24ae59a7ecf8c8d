"""Reads observations, fits laws to them and ranks the laws by AICc."""
