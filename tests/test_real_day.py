"""The README's two commands, from the public RTS-GMLC folder to an audited day under all outages."""

import numpy as np
import pytest

import scuc_lab as sl
from scuc_lab.cli import main
from scuc_lab.study.columns import PRICE_PARTS

CABLES = {"line 106-110", "line 206-210", "line 306-310"}


@pytest.mark.long
def test_a_day_of_rts_gmlc_converges_with_no_time_limit(reference_data, tmp_path):
    day, result = str(tmp_path / "day"), str(tmp_path / "result")
    assert main(["import", str(reference_data / "rts-gmlc"), "--start", "2020-07-06", "--out", day]) == 0
    assert main(["solve", day, "--out", result]) == 4
    study = sl.load_study(result)
    assert (study.status, study.options.search, study.audit.passed) == ("short", "quick", True)
    assert len(study.audit.security) == 24 * 280 and study.gap <= 0.05
    assert set(study.causes.outage) >= CABLES and not study.shed_mva.any()
    assert len(study.approximate_hours) <= 1 and study.buses.filter(like="lmp_").notna().all(axis=None)
    exact = study.buses[~study.buses.hour.isin(study.approximate_hours)]
    parts = sum(exact[f"lmp_{part}"] for part in PRICE_PARTS)
    assert np.allclose(parts, exact.lmp, rtol=study.options.epsilon, atol=0.01)  # within ε and a cent
