"""The errors and warnings that cccg raises."""


class InputError(ValueError):
    """An argument cannot be used; the message names the cause."""


class NotSymmetricError(InputError):
    """The matrix differs from its conjugate transpose by more than round-off."""


class NotPositiveDefiniteError(InputError):
    """The entries, or the pivots of a complete factor, show that A is not positive definite."""


class FormatError(InputError):
    """A file is damaged, ambiguous, too large, or holds something else."""


class DatasetError(InputError):
    """A matrix cannot be found by name, or cannot be downloaded."""


class MemoryLimitError(InputError, MemoryError):
    """The work would need more memory than is available or allowed."""


class FormatWarning(UserWarning):
    """A file could be read in two ways, and the message says which was taken."""


class ConvergenceWarning(UserWarning):
    """A solve returned without reaching its tolerance."""
