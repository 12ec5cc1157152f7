"""Errors that are shown to the user as one message, with no traceback."""


class ShiftwatchError(Exception):
    """The command could not do its job."""

    exit_status = 1


class UsageError(ShiftwatchError):
    """The call or the configuration is wrong."""

    exit_status = 2
