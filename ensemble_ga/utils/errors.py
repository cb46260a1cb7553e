"""The one error type that separates a user's mistake from a fault of ours."""


class InputError(ValueError):
    """Bad data, a bad file or a bad option. The command prints the message and exits with 2."""
