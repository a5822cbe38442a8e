"""What the command line needs before it has imported anything slow."""

from contextvars import ContextVar

DEFAULT_MODEL = "au-address"
# Only then may we start a process that the user did not ask for.
is_command_line: ContextVar[bool] = ContextVar("is_command_line", default=False)
