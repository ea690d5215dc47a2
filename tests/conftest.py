from contextlib import ExitStack

import pytest

from quayline import load_site
from tests.support.mosquitto import Mosquitto


@pytest.fixture(scope="session")
def ladder():
    return load_site("ladder")


@pytest.fixture
def mosquitto(tmp_path):
    """Starts Mosquitto brokers, and stops them after the test."""
    if not Mosquitto.PROGRAM:
        pytest.skip("Mosquitto is not installed")
    with ExitStack() as started:
        yield lambda settings="allow_anonymous true": started.enter_context(Mosquitto(tmp_path, settings))
