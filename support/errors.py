"""The errors whose messages are written for users."""


class InputError(ValueError):
    """A scenario, file, option or action is wrong. The message names the cause and the place."""


class UnknownOption(InputError, TypeError):
    """No such option exists. Libraries that try options out expect a `TypeError`."""


class NotApplicable(InputError):
    """A policy or a bound is not defined on this scenario. The message says why."""
