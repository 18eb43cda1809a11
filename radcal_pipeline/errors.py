"""The errors radcal raises on purpose. Each says who can mend it."""


class RadcalError(Exception):
    """Base of every error whose message is fit to show a user as it is."""


class UsageError(RadcalError, ValueError):
    """The request is wrong, and running it again will not help."""


class DamageError(UsageError):
    """A file of a store is missing, or is not as it was written."""

    def __init__(self, key: str, fault: str = "is damaged") -> None:
        super().__init__(key, fault)
        self.key, self.fault = key, fault

    def __str__(self) -> str:
        return (
            f"the store's file {self.key} {self.fault}; run `radcal check --repair` on the store "
            "(see 'A damaged store' in the manual)"
        )


class BadDataError(RadcalError):
    """An object is corrupt, empty or no volume. It is recorded and not read again."""


class UnsupportedError(BadDataError):
    """An object is sound, but of a kind that radcal cannot read."""


class TransientError(RadcalError):
    """A service, disk or lease failed. A later run may finish the work."""


class DeniedError(TransientError):
    """Access was refused. Retrying at once is useless, but nothing is wrong with the data."""


def exit_status(error: RadcalError) -> int:
    """1 if a rerun may finish the work, and 2 for a wrong request."""
    return 1 if isinstance(error, TransientError) and not isinstance(error, DeniedError) else 2
