"""The errors that Quayline reports to people."""


class QuaylineError(Exception):
    """A job could not be done. The message says why, in words fit to show."""


class InputError(QuaylineError):
    """A file, argument or request is wrong. The message names the cause and the place."""
