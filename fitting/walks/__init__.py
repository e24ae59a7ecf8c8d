"""The walk that describes tracks at every lag, and its diffusivity."""
