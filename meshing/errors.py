"""The error that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Example:
        >>> try:
        ...     meshing.read_image("absent.tif")
        ... except meshing.InputError as error:
        ...     print(error)
        absent.tif: no such file; check the path
    """


class NoPoreError(InputError):
    """An image that has none of its pore labels."""
