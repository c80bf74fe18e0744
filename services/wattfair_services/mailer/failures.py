"""Why a mail was not sent. The operator reads these texts, so they hold no address and no password."""


class TemporaryError(Exception):
    """The mail is tried again later."""


class PermanentError(Exception):
    """Trying again would not help, so the mail is given up."""
