import re

from tests.helpers import quietly
from tests.therapy import COURSE, FILLED, WIDE, fit


def test_the_mean_dose_is_of_those_whose_dose_is_known(tmp_path):
    left = WIDE["month12"].isna() & (WIDE["arm"] == COURSE)
    data = WIDE.assign(sessions=WIDE["sessions"].mask(left))
    with quietly():
        page = fit(data, **FILLED).report(tmp_path / "page.html").read_text(encoding="utf-8")
    cells = " ".join(re.sub(r"<[^>]*>", " ", page).split())
    doses = data["sessions"][data["arm"] == COURSE]
    assert f"not known {left.sum()} 0 Mean {doses.mean():.1f} 0.0 " in cells
