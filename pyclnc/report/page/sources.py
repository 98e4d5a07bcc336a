"""The works that a methods section may cite."""

from __future__ import annotations

from string import Formatter
from typing import NamedTuple


class _Source(NamedTuple):
    cited: str
    listed: str


_SOURCES = {
    "abadie_2003": _Source(
        "Abadie 2003",
        "Abadie A. Semiparametric instrumental variable estimation of treatment response models. "
        "J Econometrics 2003; 113: 231.",
    ),
    "angrist_1996": _Source(
        "Angrist, Imbens & Rubin 1996",
        "Angrist JD, Imbens GW, Rubin DB. Identification of causal effects using instrumental "
        "variables. J Am Stat Assoc 1996; 91: 444.",
    ),
    "bell_2002": _Source(
        "Bell & McCaffrey 2002",
        "Bell RM, McCaffrey DF. Bias reduction in standard errors for linear regression with "
        "multi-stage samples. Surv Methodol 2002; 28: 169.",
    ),
    "pustejovsky_2018": _Source(
        "Pustejovsky & Tipton 2018",
        "Pustejovsky JE, Tipton E. Small-sample methods for cluster-robust variance estimation "
        "and hypothesis testing in fixed effects models. J Bus Econ Stat 2018; 36: 672.",
    ),
    "sloczynski_2025": _Source(
        "Sloczynski, Uysal & Wooldridge 2025",
        "Sloczynski T, Uysal SD, Wooldridge JM. Abadie's kappa and weighting estimators of the "
        "local average treatment effect. J Bus Econ Stat 2025; 43: 164.",
    ),
    "welch_1951": _Source(
        "Welch 1951",
        "Welch BL. On the comparison of several mean values: an alternative approach. Biometrika "
        "1951; 38: 330.",
    ),
    "baetschmann_2015": _Source(
        "Baetschmann, Staub & Winkelmann 2015",
        "Baetschmann G, Staub KE, Winkelmann R. Consistent estimation of the fixed effects "
        "ordered logit model. J R Stat Soc A 2015; 178: 685.",
    ),
    "bartolucci_2007": _Source(
        "Bartolucci 2007",
        "Bartolucci F. On the conditional logistic estimator for repeated binary outcomes in two-"
        "arm experimental studies with non-compliance. arXiv:0710.2608, 2007.",
    ),
    "frangakis_1999": _Source(
        "Frangakis & Rubin 1999",
        "Frangakis CE, Rubin DB. Addressing complications of intention-to-treat analysis in the "
        "combined presence of all-or-none treatment-noncompliance and subsequent missing "
        "outcomes. Biometrika 1999; 86: 365.",
    ),
    "white_2005": _Source(
        "White & Thompson 2005",
        "White IR, Thompson SG. Adjusting for partially missing baseline measurements in "
        "randomized trials. Stat Med 2005; 24: 993.",
    ),
    "williamson_2014": _Source(
        "Williamson, Forbes & White 2014",
        "Williamson EJ, Forbes A, White IR. Variance reduction in randomised trials by inverse "
        "probability weighting using the propensity score. Stat Med 2014; 33: 721.",
    ),
    "angrist_1995": _Source(
        "Angrist & Imbens 1995",
        "Angrist JD, Imbens GW. Two-stage least squares estimation of average causal effects in "
        "models with variable treatment intensity. J Am Stat Assoc 1995; 90: 431.",
    ),
    "pashley_2021": _Source(
        "Pashley & Miratrix 2021",
        "Pashley NE, Miratrix LW. Insights on variance estimation for blocked and matched pairs "
        "designs. J Educ Behav Stat 2021; 46: 271.",
    ),
    "wolbers_2022": _Source(
        "Wolbers et al. 2022",
        "Wolbers M, Noci A, Delmar P, Gower-Page C, Yiu S, Bartlett JW. Standard and reference-"
        "based conditional mean imputation. Pharm Stat 2022; 21: 1246.",
    ),
}


class Citations:
    """Fills in a template of ours, in which a source is a field, and remembers the sources."""

    def __init__(self) -> None:
        self._used: set[_Source] = set()

    def __call__(self, template: str, /, **facts: str) -> str:
        fields = (name for _, name, _, _ in Formatter().parse(template))
        own = {name: _SOURCES[name] for name in fields if name and name not in facts}
        self._used.update(own.values())
        return template.format(**facts, **{name: f"({each.cited})" for name, each in own.items()})

    @property
    def references(self) -> list[str]:
        return [each.listed for each in sorted(self._used)]
