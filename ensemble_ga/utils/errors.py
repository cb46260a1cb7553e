"""The error type that separates a user's mistake from a fault of ours."""


class InputError(ValueError):
    """Bad data, a bad file or a bad option. The command prints the message and exits with 2."""


class DivergenceError(InputError):
    """Training diverged. The search of `best` tries recipes that may, and goes on."""
