"""The effect of treatment on compliers, from an outcome measured before and after.

Only the names in `__all__` are public. The modules are not.
"""

from . import datasets
from .api import compare, fit
from .data.files import read
from .errors import ClncError, ClncWarning
from .results.fit import Fit
from .simulation.planning import power, sample_size
from .simulation.scenario import Scenario
from .simulation.study import simulate
from .version import __version__

__all__ = [
    "ClncError",
    "ClncWarning",
    "Fit",
    "Scenario",
    "__version__",
    "compare",
    "datasets",
    "fit",
    "power",
    "read",
    "sample_size",
    "simulate",
]
