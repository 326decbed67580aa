"""The error that a user can mend."""

from fieldkit.i18n import Phrase


class InputError(Exception):
    """Bad input, told in one message: the place (file, line or key), then the cause."""

    def __init__(self, message: str, *, place: object = "") -> None:
        self.message = message
        self.place = str(place)
        super().__init__(f"{self.place}: {message}" if self.place else message)


def is_user_error(error: BaseException) -> bool:
    """Whether an error is one of our own messages, from any package, and not a crash."""
    return isinstance(error, InputError | Phrase)
