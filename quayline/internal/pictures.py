"""Write a figure to a file."""

from pathlib import Path

from matplotlib.figure import Figure

from quayline.errors import InputError


def save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
