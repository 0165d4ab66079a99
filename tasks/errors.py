"""The two ways in which a campaign ends badly. Each carries one message for the user."""


class InputError(ValueError):
    """Something that the user gave cannot be used. Nothing was changed. Exit status 2."""


class RunError(RuntimeError):
    """Work failed or stopped early. What was finished is kept. Exit status 1."""
