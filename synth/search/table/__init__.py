"""The lookup table that grows the domain past the core."""
