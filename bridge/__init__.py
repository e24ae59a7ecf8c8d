"""Runs the levels on one experiment and compares them."""
