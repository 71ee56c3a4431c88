"""Exceptions for failures that a user can cause and mend. Each message is one sentence that names the cause."""


class RadiomapError(Exception):
    """Base class of every expected failure: bad input, a limit on size, or a flight that cannot be planned.

    The message is one sentence that names the cause. The command prints it and exits with status 2. The library's
    functions raise subclasses that are also `ValueError`s.
    """


class InputError(RadiomapError, ValueError):
    """An argument, an option or a file is wrong or ambiguous."""


class LimitError(InputError):
    """The job is past a stated limit on size or memory."""


class PlanningError(RadiomapError, ValueError):
    """No safe flight exists for this start, home and budget."""
