"""The exceptions and warnings of bvi_stan. Each message names the cause and the remedy."""


class BviError(Exception):
    """The base of every exception here."""


class ProgramError(BviError, ValueError):
    """The program is not valid Stan."""


class UnsupportedError(BviError):
    """The program is valid Stan, but the engine cannot run it."""


class DataError(BviError, ValueError):
    """The data or the initial values are malformed, or do not suit the program."""


class OptionError(BviError, ValueError):
    """An option is out of range, or does not go with another."""


class EngineError(BviError):
    """The engine could not be found, built or opened."""


class FitError(BviError, RuntimeError):
    """There is no approximation: the posterior seems improper, say, or has no valid start."""


class SavedFitError(BviError, ValueError):
    """A saved fit is damaged, or belongs to another program or other data."""


class CompareError(BviError, ValueError):
    """The draws cannot be read, or cannot be compared."""


class FileError(BviError, OSError):
    """A file could not be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file does not exist."""


class BviWarning(UserWarning):
    """The base of every warning here."""


class VerdictWarning(BviWarning):
    """The verdict on a fit is not `good`."""
