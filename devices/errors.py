"""What a device has to tell the operator, kept as template and values so it can be translated."""


class Notice:
    """A sentence for the operator; `str()` gives it in English."""

    good_news = False
    """True when it tells that a problem is over."""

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
