"""The second proof of a law with memory."""
