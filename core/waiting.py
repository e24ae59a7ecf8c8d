"""How long a wait may be before it is announced, and the words for it."""

#: A wait of more seconds than this is announced.
LONG = 120.0


def spoken(seconds: float) -> str:
    """A rough time in words, such as "4 minutes"."""
    for unit, size, most in (("seconds", 1, 90), ("minutes", 60, 90), ("hours", 3600, 48)):
        if seconds < size * most:
            return f"{float(f'{seconds / size:.2g}'):.0f} {unit}"
    return f"{float(f'{seconds / 86400:.2g}'):,.0f} days"
