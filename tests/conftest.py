import matplotlib
import pytest
from hypothesis import settings

from validation.synthetic import rich_trial

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def trial():
    """A synthetic one-sided trial."""
    data = rich_trial(1500, seed=1)
    return data.assign(age=(45 + 10 * data["v"]).round().astype(int))
