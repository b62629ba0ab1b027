"""What wavefit raises. The messages are those of the command line."""


class WavefitError(Exception):
    """Any failure of wavefit."""


class InputError(WavefitError, ValueError):
    """A key, a file or an array is wrong. The command line exits with 2 for these."""


class DeviceError(WavefitError, RuntimeError):
    """A GPU failed, or was lost."""


class RunError(WavefitError, RuntimeError):
    """The work failed, as on a full disk."""


class WavefitWarning(UserWarning):
    """Something that may spoil the result."""
