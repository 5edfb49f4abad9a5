import numpy as np
import pytest

from tercile_shared.kernels import in_threads


@pytest.mark.timeout(60, method="thread")
def test_threaded_work_may_itself_be_threaded():
    visits = np.zeros((64, 64), int)

    def across(rows):
        def visit(columns):
            visits[rows, columns] += 1

        in_threads(visit, 64, least=1)

    in_threads(across, 64, least=1)

    assert (visits == 1).all()
