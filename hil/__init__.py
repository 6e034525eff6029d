"""The compiled controller in closed loop, on the host or on a board."""
