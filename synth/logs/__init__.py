"""Logs of the real plant: reading them, refuting a problem's bounds with them, and fitting bounds to them."""
