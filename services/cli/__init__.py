"""The `quayline` command."""

import os
import sys
import warnings


def main() -> None:
    """Exit with 0 on success, 2 on bad input, and 1 when the job failed."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    from quayline.errors import InputError, QuaylineError
    from services.cli.app import app
    from services.cli.display import note

    warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
    try:
        app(prog_name="quayline")
    except QuaylineError as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
