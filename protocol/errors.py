"""Failures that reach the user as one message and an exit status, never as a traceback."""


class HovermeshError(Exception):
    """The job failed, or has no solution."""

    exit_status = 1


class InputError(HovermeshError):
    """Bad input. The message names the file, the place in it and the cause."""

    exit_status = 2


class Interrupted(HovermeshError):
    """The user stopped the job."""

    exit_status = 130
