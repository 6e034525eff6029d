"""The search for a law with memory, and for the evidence that its tubes need."""
