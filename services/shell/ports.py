"""Find free ports on loopback, and say so plainly when one is taken."""

import errno
import socket
from contextlib import ExitStack

from quayline.errors import QuaylineError
from services.shell.settings import LOOPBACK


def listen(port: int, purpose: str) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = "is already in use" if error.errno == errno.EADDRINUSE else "cannot be opened by this user"
        raise QuaylineError(f"port {port} ({purpose}) {cause}") from None


def require_free(port: int, purpose: str) -> None:
    listen(port, purpose).close()


def choose_ports(*wishes: tuple[str, int | None, int]) -> list[int]:
    """For each purpose, take the demanded port if there is one, else the preferred if it is free, else any."""
    with ExitStack() as held:
        chosen = {purpose: held.enter_context(listen(port, purpose)) for purpose, port, _ in wishes if port is not None}
        for purpose, _, preferred in wishes:
            if purpose not in chosen:
                try:
                    chosen[purpose] = held.enter_context(listen(preferred, purpose))
                except QuaylineError:
                    chosen[purpose] = held.enter_context(listen(0, purpose))
        return [chosen[purpose].getsockname()[1] for purpose, _, _ in wishes]
