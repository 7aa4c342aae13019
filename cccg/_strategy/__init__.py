"""Which preconditioner to use, and when to change it."""
