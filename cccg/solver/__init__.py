"""The public calls, and the one path that they all take. Read `path.py` first."""
