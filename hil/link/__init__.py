"""The serial line to the test firmware."""
