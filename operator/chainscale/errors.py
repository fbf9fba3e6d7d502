"""Errors that are shown to users."""


class InputError(Exception):
    """Bad input. The message names the field or line, and the fix."""
