import pytest

from quayline import load_site


@pytest.fixture(scope="session")
def ladder():
    return load_site("ladder")
