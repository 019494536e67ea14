import pytest

from arteo.case_studies.plants.bids.log import synthetic_log


@pytest.fixture(scope="session")
def log():
    return synthetic_log(7, ads=1500)
