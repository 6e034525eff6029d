"""The controller as stored, and the checker that proves it. Nothing here searches."""
