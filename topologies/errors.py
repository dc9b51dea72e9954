"""The errors that users are meant to read: one sentence with its remedy, and no traceback."""


class InputError(ValueError):
    """Bad input or a missing prerequisite; the command line exits with status 2."""


class RunError(RuntimeError):
    """A run that began and could not go on; the command line exits with status 1."""
