"""Fits bounds to logs, in plain floats. Nothing here is trusted: the result is replayed."""
