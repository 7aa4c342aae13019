"""The ways to solve a system, all under one contract: by a complete factor, or by iterating."""
