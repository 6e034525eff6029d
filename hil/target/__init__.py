"""A board's description, and the building and flashing of its firmware."""
