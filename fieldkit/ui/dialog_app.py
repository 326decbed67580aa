"""The application's base class: dialogs, messages in the banner, and work on other threads."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from textual.widget import AwaitMount

from fieldkit import crash
from fieldkit.answer import Answer, Progress
from fieldkit.errors import is_user_error
from fieldkit.i18n import _, translate
from fieldkit.ui.dialogs import Dialog, ProgressDialog, TextDialog
from fieldkit.ui.textual_internals import ErrorKeepingApp
from fieldkit.ui.theme import Colour

MESSAGE_DURATION_S = 8.0
BannerLine = tuple[str, str]
"""A sentence for the operator, and its style."""

T = TypeVar("T")


class JobCancelled(Exception):
    """Raised by a progress callback to end a job whose result is no longer needed."""


class DialogApp(ErrorKeepingApp):
    def __init__(self, *, ansi_color: bool) -> None:
        super().__init__(ansi_color=ansi_color)
        self._dialogs: list[Dialog] = []
        self._pending_mounts: list[AwaitMount] = []
        self.show_message("")

    def update(self) -> None:
        """Bring the screen up to date."""
        raise NotImplementedError

    def show_message(
        self,
        text: str,
        style: str = Colour.ACCENT.bold,
        for_s: float = MESSAGE_DURATION_S,
        as_long_as: Callable[[], bool] = lambda: True,
    ) -> None:
        """Show `text` in the banner, in place of the previous message."""
        self._message = ((text, style), time.monotonic() + for_s, as_long_as)

    def persistent_alerts(self) -> list[BannerLine]:
        """The lines that stay in the banner for as long as they are true."""
        raise NotImplementedError

    def banner(self) -> list[BannerLine]:
        """The latest message, unless it has expired or repeats an alert, and then the alerts."""
        alerts = self.persistent_alerts()
        line, until, is_true = self._message
        is_new = line[0] and time.monotonic() < until and all(line[0] != a[0] for a in alerts)
        return [line, *alerts] if is_new and is_true() else alerts

    @property
    def dialog(self) -> Dialog | None:
        return self._dialogs[-1] if self._dialogs else None

    def open(self, dialog: Dialog) -> None:
        """Show a dialog. An earlier one is hidden until this one closes."""
        if self.dialog is not None:
            self.dialog.display = False
        self._dialogs.append(dialog)
        self._pending_mounts.append(self.screen.mount(dialog))

    def remove_dialog(self, dialog: Dialog) -> None:
        self._dialogs.remove(dialog)
        dialog.display = False
        self.call_later(self._remove, dialog)
        if self.dialog is not None:
            self.dialog.display = True

    async def _remove(self, dialog: Dialog) -> None:
        await self._await_mounts()
        await dialog.remove()

    async def _await_mounts(self) -> None:
        """Wait for new pages and dialogs to be mounted, so that the next key reaches them."""
        while self._pending_mounts:
            await self._pending_mounts.pop(0)

    def show_answer(self, answer: Answer) -> None:
        self.open(TextDialog(answer))

    def show_failure(self, error: Exception) -> None:
        self.show_answer(Answer(_("That did not work"), [error_text(error)]))

    def _run_action(self, action: Callable[[], object]) -> None:
        """Call `action`, and show an error caused by the user's input in a dialog."""
        try:
            action()
        except Exception as error:
            if not is_user_error(error):
                raise
            self.show_failure(error)

    def run_in_thread(
        self,
        job: Callable[[], T],
        then: Callable[[T], object],
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        """Run `job` on a daemon thread, and pass its result to `then` on the UI thread.

        An exception goes to `failed`, or is shown in a dialog.
        """

        def work() -> None:
            try:
                result = job()
            except JobCancelled:
                return
            except Exception as error:
                self.call_later(self._deliver, failed or self.show_failure, error)
            else:
                self.call_later(self._deliver, then, result)

        threading.Thread(target=work, name="ui-job", daemon=True).start()

    def _deliver(self, then: Callable[[T], object], result: T) -> None:
        self._run_action(partial(then, result))
        self.update()

    def wait_for(
        self,
        title: str,
        job: Callable[[Progress], T],
        then: Callable[[T], object] = lambda result: None,
        *,
        cancellable: bool = True,
    ) -> None:
        """Like `run_in_thread`, with a progress dialog. Esc cancels a `cancellable` job."""
        busy = ProgressDialog(title, cancellable=cancellable)

        def progress(task: str, fraction: float) -> None:
            if busy.closed:
                raise JobCancelled
            busy.progress = (task, fraction)

        def finish(then: Callable[[Any], object], result: object) -> None:
            if not busy.closed:
                busy.close()
                then(result)

        self.open(busy)
        self.run_in_thread(
            partial(job, progress), partial(finish, then), partial(finish, self.show_failure)
        )


def error_text(error: Exception) -> str:
    """The message for the user. An unexpected error is also written to a crash log."""
    return translate(error) if is_user_error(error) else crash.advice(crash.record(error))
