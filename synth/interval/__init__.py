"""The interval engine: expressions compiled to outward-rounded C."""
