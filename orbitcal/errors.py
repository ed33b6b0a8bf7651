"""The errors that a user can act on."""


class OrbitcalError(Exception):
    """A failure with a known cause. The command prints its message and no traceback."""


class InputError(OrbitcalError, ValueError):
    """Bad usage or input. The message names the file, the line or key, and the remedy."""


class NoSamplesError(InputError):
    """The input holds sound packets, but none of the type that carries a magnetometer."""


class OutputError(OrbitcalError, OSError):
    """A result could not be written. Whatever was at that path before is unchanged."""
