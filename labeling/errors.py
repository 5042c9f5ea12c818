"""The errors that a user can cause. Each message names the cause and, where there is one, the fix."""


class LabelingError(Exception):
    """Base of every error caused by input, options or the state of a file."""


class DamagedError(LabelingError):
    """The bytes of a label or label file are not those that were written."""


class ReplacedError(LabelingError):
    """A web host now has another file at the URL of an open one."""
