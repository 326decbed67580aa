"""Every use of a private attribute of Textual.

Any release of Textual may change these, so each has a test in tests/ui/test_textual_internals.py.
"""

from textual.app import App
from textual.screen import Screen
from textual.widget import AwaitMount, Widget


class ErrorKeepingApp(App[None]):
    """Keeps the first unhandled exception in `failure`, and exits without printing a traceback."""

    failure: Exception | None = None

    def _handle_exception(self, error: Exception) -> None:
        self.failure = self.failure or error
        super()._handle_exception(error)
        self._exit_renderables.clear()


def mount_hidden(app: App[None], screen: Screen[None]) -> AwaitMount:
    """Mount an installed screen without showing it."""
    return app._get_screen(screen)[1]


def clear_cached_height(widget: Widget) -> None:
    """While a layout is pending, Textual would reuse the height of the widget's previous text."""
    widget._box_model_cache.clear()
