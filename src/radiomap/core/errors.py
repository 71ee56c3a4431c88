"""Failures that a user can cause and mend. Each message is one sentence that names the cause."""


class RadiomapError(Exception):
    """Base of every expected failure. The command prints it and exits with status 2."""


class InputError(RadiomapError, ValueError):
    """An argument, an option or a file is wrong or ambiguous."""


class LimitError(InputError):
    """The job is past a stated limit on size or memory."""


class PlanningError(RadiomapError, ValueError):
    """No safe flight exists for this start, home and budget."""
