"""The proof of a policy: a table with no core, for a `[goal]` or for inputs with `values`."""
