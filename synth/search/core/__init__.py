"""The linear law, with the ellipsoid and the polytope on which it holds."""
