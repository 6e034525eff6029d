"""Why little or nothing was proved, and what to change."""
