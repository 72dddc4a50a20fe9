import pytest

from tests.support.case_folders import folder_cases


@pytest.mark.parametrize("case", folder_cases(), ids=str)
def test_case_holds(case):
    assert list(case.shortfalls()) == []
