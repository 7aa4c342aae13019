"""Which method to use, and when to change to another."""
