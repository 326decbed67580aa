"""Notices and errors for the operator, kept as a template and values so they can be translated."""


class Notice:
    """A sentence for the operator; `str()` gives it in English."""

    good_news = False
    """True if it reports that a problem has ended."""

    def __init__(self, template: str, /, **values: object) -> None:
        self.template = template
        self.values = values

    def __str__(self) -> str:
        return self.template.format(**self.values)

    def __repr__(self) -> str:
        return f"Notice({str(self)!r})"


class DeviceError(Exception):
    """A setting out of limits, a port that fails, or a command refused or left unanswered."""

    def __init__(self, template: str, /, **values: object) -> None:
        super().__init__(template)
        self.template = template
        self.values = values

    def __str__(self) -> str:
        return self.template.format(**self.values)
