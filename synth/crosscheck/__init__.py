"""The proof again, in a second arithmetic and a process of its own."""
