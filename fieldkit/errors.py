"""Errors that the user can correct."""

from fieldkit.i18n import is_phrase


class InputError(Exception):
    """Bad input. The message gives the place (file, line or key) and then the cause."""

    def __init__(self, message: str, *, place: object = "") -> None:
        self.message = message
        self.place = str(place)
        super().__init__(f"{self.place}: {message}" if self.place else message)


def is_user_error(error: BaseException) -> bool:
    """Whether an error is a message for the user, from any of the packages, rather than a bug."""
    return isinstance(error, InputError) or is_phrase(error)
