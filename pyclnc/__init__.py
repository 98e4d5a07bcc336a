"""The effect of treatment on compliers, from an outcome measured before and after.

Only the names in `__all__` are public. The modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ClncError, ClncWarning
from .version import __version__

# Each name is imported when it is first used, so that `pyclnc --help` needs no pandas.
_HOMES = {
    "api": ["compare", "fit", "fit_many", "pool", "run", "widen"],
    "plans.results": ["Results"],
    "data.tables.files": ["read"],
    "report.document": ["Report"],
    "results.comparison": ["Comparison"],
    "results.diagnostics": ["Diagnostics"],
    "results.fit": ["Fit"],
    "results.fits": ["Fits"],
    "results.records": ["Coefficients"],
    "results.resampling": ["Bootstrap", "Jackknife", "Pooled"],
    "results.sensitivity": ["Sensitivity"],
    "simulation.planning": ["Plan", "power", "sample_size"],
    "simulation.scenario": ["Scenario"],
    "simulation.study": ["Study", "simulate"],
}
if TYPE_CHECKING:
    from . import datasets
    from .api import compare, fit, fit_many, pool, run, widen
    from .data.tables.files import read
    from .plans.results import Results
    from .report.document import Report
    from .results.comparison import Comparison
    from .results.diagnostics import Diagnostics
    from .results.fit import Fit
    from .results.fits import Fits
    from .results.records import Coefficients
    from .results.resampling import Bootstrap, Jackknife, Pooled
    from .results.sensitivity import Sensitivity
    from .simulation.planning import Plan, power, sample_size
    from .simulation.scenario import Scenario
    from .simulation.study import Study, simulate
else:

    def __getattr__(name: str) -> Any:
        if name == "datasets":
            return import_module(".datasets", __name__)
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(
                    name, getattr(import_module(f".{home}", __name__), name)
                )
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Bootstrap",
    "ClncError",
    "ClncWarning",
    "Coefficients",
    "Comparison",
    "Diagnostics",
    "Fit",
    "Fits",
    "Jackknife",
    "Plan",
    "Pooled",
    "Report",
    "Results",
    "Scenario",
    "Sensitivity",
    "Study",
    "__version__",
    "compare",
    "datasets",
    "fit",
    "fit_many",
    "pool",
    "power",
    "read",
    "run",
    "sample_size",
    "simulate",
    "widen",
]
