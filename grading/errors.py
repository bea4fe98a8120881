"""How the library tells a user about their input."""


class InputError(ValueError):
    """Input that cannot be used. The message says what is wrong, where, and what to do."""


class InputWarning(UserWarning):
    """Input that was used, with an assumption or a weakness that the user should know of."""
