"""Errors of the application. Those of the bench itself are in `instruments.errors`."""


class BadInputError(Exception):
    """A file or an argument is wrong, and nothing was changed. The message names the cure."""


class StoreError(Exception):
    """A file could not be written. What was stored before is whole."""
