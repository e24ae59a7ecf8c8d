"""Bundled scenarios and simulated sample data."""
