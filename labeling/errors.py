"""The errors that a user can cause. Each message names the cause and, where there is one, the fix."""


class LabelingError(Exception):
    """Base of every error caused by input, options or the state of a file."""


class DamagedError(LabelingError):
    """The bytes of a label or label file are not those that were written."""


class ReplacedError(LabelingError):
    """An open file was overwritten on its disk, or replaced on its web host."""


def cause_of(error: Exception) -> str:
    """The words of an error from the system, without its number and its file name."""
    return getattr(error, "strerror", None) or str(error)
