"""The search for a controller. It may be heuristic: the checker has the last word."""
