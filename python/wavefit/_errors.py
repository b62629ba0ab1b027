"""What wavefit raises. The messages are those of the command line."""


class WavefitError(Exception):
    """Any failure of wavefit."""

    __module__ = "wavefit"


class InputError(WavefitError, ValueError):
    """A key, a file or an array is wrong. The command line exits with 2 for these."""

    __module__ = "wavefit"


class DeviceError(WavefitError, RuntimeError):
    """A GPU failed, or was lost."""

    __module__ = "wavefit"


class RunError(WavefitError, RuntimeError):
    """The work failed, as on a full disk."""

    __module__ = "wavefit"


class WavefitWarning(UserWarning):
    """Something that may spoil the result."""

    __module__ = "wavefit"
