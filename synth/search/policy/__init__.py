"""The search for a policy: games on a grid, for a `[goal]` or for inputs with `values`."""
