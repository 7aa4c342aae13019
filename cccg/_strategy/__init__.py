"""Who decides on the factor while a solve runs: the user, the Ritz check, or "auto"."""

__all__: list[str] = []
