"""Why a query gave no usable number."""

from chainscale.errors import InputError


class QueryError(InputError):
    """Gives the cause and the fix. It holds no credential and no text of a reply, so it may go in status."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason  # one CamelCase word, as conditions want
