"""The proof of a law with memory: boxes of starts, each carried through the closed loop until it is in the core."""
