"""The error that users are meant to read."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy.

    Examples
    --------
    >>> import divsbl
    >>> try:
    ...     divsbl.generate_signal(lenght=50)
    ... except divsbl.InputError as error:
    ...     print(str(error).partition(" Choose")[0])
    Unknown option 'lenght'. Did you mean 'length'?
    """


class MethodError(InputError):
    """A user's own method raised, or gave an answer that cannot be used."""
