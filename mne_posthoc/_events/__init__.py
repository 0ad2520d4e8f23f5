"""Events: what annotations mean, the codes on trigger lines, and the choice."""
