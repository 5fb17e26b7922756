import pytest

from tests.support.series import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
