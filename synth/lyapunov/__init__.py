"""The search for a Lyapunov function that enlarges the domain."""
