"""A few eigenpairs of K·x = λ·M·x. Read `search.py` first."""
