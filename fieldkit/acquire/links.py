"""How a driver's state and notices reach the operator."""

from collections.abc import Callable

from devices.errors import Notice
from devices.link import Link, LinkState
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import Level, LinkView
from fieldkit.i18n import translate


def link_view(link: Link, synced: bool | None) -> LinkView:
    identity, problem = getattr(link, "identity", None), link.problem
    return LinkView(
        link.port,
        link.state,
        translate(problem) if problem else "",
        synced if link.state is LinkState.UP else None,
        identity.serial if identity else "",
        bool(identity and identity.simulated),
    )


def notice_handler(journal: Journal, trouble: Level) -> Callable[[Notice], None]:
    return lambda notice: journal.notify(notice, Level.INFO if notice.good_news else trouble)
