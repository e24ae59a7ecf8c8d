"""Individual foragers: a Mesa model and a compiled engine for the same process."""
