"""The failures that are shown to users as a message, without a traceback."""


class UsageError(Exception):
    """Wrong use or unreadable input: exit status 2."""


class RunFailed(Exception):
    """The user's program, or a process that holds their code, failed: exit status 1."""


class TooLong(RunFailed):
    """The user's program had not ended in the time that it was given."""


class Unstorable(Exception):
    """A value cannot go into a snapshot."""


class Stale(Exception):
    """A snapshot names code that the project no longer has."""


class Skipped(BaseException):
    """A port cannot run on this machine. Not an Exception, so that no port swallows it."""


class Unsupported(Exception):
    """A kernel needs something that the virtual GPU lacks."""
