"""What the documentation claims of the real cases."""

import numpy as np
import pytest

import tercile
from benchmarks import skill_table

pytestmark = pytest.mark.realdata


@pytest.mark.parametrize(
    ("case", "least_msss", "least_rpss"),
    [
        ("southasia-ond-nmme", 0.033, 0.023),
        ("southasia-jja-members", 0.044, 0.029),
        ("bangladesh-djf-cpt", 0.06, 0.017),
    ],
)
def test_best_beats_climatology(real_data, case, least_msss, least_rpss):
    run = tercile.forecast(**skill_table.cases(real_data)[case], methods=["best"], figures=False)
    found = skill_table.skill(run.hindcast.sel(source="best"))
    assert found["msss"] > least_msss
    assert found["rpss"] > least_rpss


def test_cca_comes_close_to_cpt(real_data):
    assert skill_table.against_cpt(real_data, transform=True)["anomaly correlation"] > 0.99


def test_cpt_s_hindcasts_get_the_scores_that_cpt_gave_them(real_data):
    folder = real_data / "bangladesh-djf-cpt"
    hindcasts = folder / "cpt_output" / "CanSIPSv2_PRCP_CCAFCST_xvPr_Dec-Feb_Nov2020.txt"
    ours = tercile.verify(folder / "input" / "obs_PRCP_Dec-Feb.tsv", hindcasts, figures=False).skill.squeeze("source")
    for name, theirs, tolerance in (("pearson", "Pearson", 1e-6), ("rmse", "RMSE", 1e-4)):
        record = np.fromfile(folder / "cpt_skill_grads" / f"CanSIPSv2_PRCPPRCP_CCA_{theirs}_Dec-Feb_Nov.dat", "<f4")
        grid = record[1:-1].reshape(32, 28)[::-1]
        np.testing.assert_allclose(ours[name], np.where(grid == -999, np.nan, grid), atol=tolerance)
