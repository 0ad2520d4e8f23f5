"""Events: what annotations mean, trigger codes, the sources, and the choice."""
