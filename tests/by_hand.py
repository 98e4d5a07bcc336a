"""The balanced estimates and their variances, straight from the definitions and slowly."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tests.helpers import quiet_fit

FAMILIES = {
    "continuous": {"family": "continuous"},
    "binary": {"family": "binary"},
    "ordinal": {"family": "ordinal"},
    "count": {"family": "count"},
    "rate": {"family": "count", "times": ["t1", "t2"]},
    "proportion": {"family": "proportion", "size": ["n1", "n2"]},
}
AT_RANDOM = {"method": "balanced", "dropout": "at_random"}
EARLIER = ["m3", "m6"]


def visits_trial(kind, n, seed=1):
    """Synthetic and two-sided. Leaving depends on the last value, and some visits are missed."""
    random = np.random.default_rng(seed)
    v, u = random.normal(size=(2, n))
    z, draw = np.arange(n) % 2, random.random(n)
    x = np.where(draw < 0.15, 1, np.where(draw < 0.35, 0, z))
    level = u + v / 2 + np.outer([0, 0.4, 0.7, 1], 0.2 + 0.6 * x)
    times, sizes = random.uniform(0.5, 2, (2, n)), random.integers(4, 9, (2, n))
    noisy = level + random.logistic(size=level.shape)
    y = 1.0 * {
        "continuous": noisy,
        "binary": noisy > 0,
        "ordinal": np.digitize(noisy, [-1.5, 0, 1.5]),
        "count": random.poisson(np.exp(1 + level / 3)),
        "rate": random.poisson(np.exp(1 + level / 3) * times[[0, 1, 1, 1]]),
        "proportion": random.binomial(sizes[[0, 1, 1, 1]], expit(level)),
    }[kind]  # fmt: skip
    leaves = random.random((3, n)) < expit(-2.4 + (z - 0.5) * noisy[:3] / 2)
    y[1:][leaves.cumsum(axis=0) > 0] = np.nan
    y[:3][np.arange(n) % 17 == np.arange(3)[:, None]] = np.nan
    columns = dict(
        zip(["y1", *EARLIER, "y2", "t1", "t2", "n1", "n2"], [*y, *times, *sizes], strict=True)
    )
    return pd.DataFrame(columns).assign(z=z, x=x, v=v, w=random.uniform(0.5, 2, n))


def unsmoothed(data, kind, **options):
    """The package's at_random fit, whose delta is then a plain function of the totals."""
    return quiet_fit(data, **AT_RANDOM | FAMILIES[kind] | options, pseudo_weight=0)


def reported(result):
    """The estimates and standard errors of what `Balanced` gives."""
    means = result.marginal().loc[["difference", "itt_difference"], ["estimate", "std_error"]]
    return np.vstack([[result.params["delta"], result.bse["delta"]], means]).T


def _regressed(design, weight, values):
    """Coefficients for each row of `weight`."""
    weighted = design.T * weight[:, None]
    return np.linalg.solve(weighted @ design, weighted @ values[..., None])[..., 0]


class Balanced:
    """Delta, the compliers' difference and the arms' difference."""

    def __init__(self, data, kind, earlier=(), adjust=(), p=None, fills=True):
        self.d = d = {name: column.to_numpy() for name, column in data.items()}
        self.kind, self.fills, self.earlier = kind, fills, [d[name] for name in earlier]
        self.offset = 0.0 if p is None else logit(np.asarray(p))
        y1, ones = d["y1"] / d["n1"] if kind == "proportion" else d["y1"], np.ones(len(data))
        lacking = [np.isnan(y1)] if np.isnan(y1).any() else []
        self.w = np.column_stack([ones, np.nan_to_num(y1), *lacking, *(d[a] for a in adjust)])
        self.per = {"rate": d["t2"], "proportion": d["n2"]}.get(kind, ones)
        self.lost = np.isnan(d["y2"])

    def with_influence(self, mass=None, shift=0.0):
        """And what each row adds to them, from a tiny imaginary step in its mass.

        The influence has the root of n/(n-k) in it. `shift` is added to what was filled in.
        """
        (n, k), z = self.w.shape, self.d["z"]
        mass = np.ones(n) if mass is None else np.asarray(mass, dtype=float)
        per = np.where(self.lost, np.average(self.per, weights=mass * ~self.lost), self.per)
        mass, logits = mass + 1e-30j * np.diag(mass), np.zeros((n, n)) + self.offset
        for _ in range(7):
            p = 1 / (1 + np.exp(-logits))
            step = _regressed(self.w, mass * p * (1 - p), (z - p) / (p * (1 - p)))
            logits = logits + step @ self.w.T
        weight = mass / np.where(z, p, 1 - p)
        treated, untreated = (self._addends(x, weight, per, shift) for x in (1, 0))
        (m1, m2, s1, n1), (m3, m4, s0, n0) = treated @ (2 * z - 1), untreated @ (1 - 2 * z)
        delta = m1 / m2 - m3 / m4 if self.kind == "continuous" else np.log(m1 / m2 * m4 / m3)
        arms = [np.divide(*(treated + untreated)[2:] @ (z == arm)) for arm in (0, 1)]
        found = np.column_stack([delta, s1 / n1 - s0 / n0, arms[1] - arms[0]])
        return found[0].real, found.imag / 1e-30 * np.sqrt(n / (n - k))

    def _addends(self, treatment, weight, per, shift):
        """Up, down, the outcome and its time, for those with one treatment."""
        d, y1, lost = self.d, self.d["y1"], self.lost
        time = per if self.kind == "rate" else 1.0
        known = ~np.isnan(d["x"])

        def completed(y, among=True):
            """Filled in given x where that is known; then times membership, for the others."""
            own = self._filled(np.where(lost, np.nan, y), weight, d["x"], among & known)
            return self._filled(own * (d["x"] == treatment), weight, 0 * d["z"], among)

        one, level = completed(1.0), completed(d["y2"] / self.per)
        up, down = level * time, one * y1
        if self.kind == "continuous":
            up, down = up - down, one + 0 * y1
        elif self.kind == "ordinal":
            distance = completed(abs(d["y2"] - y1), ~np.isnan(y1))
            up, down = (distance + up - down) / 2, (distance - up + down) / 2
        elif self.kind == "rate":
            up, down = up * np.sqrt(d["t1"] / time), down * np.sqrt(time / d["t1"])
        elif self.kind != "count":
            n1 = d["n1"] if self.kind == "proportion" else 1.0
            up, down = np.array([level * (n1 - y1), y1 * (one - level)]) * per / (n1 + per)
        pair = np.where(np.isnan(up + down), 0.0, [up, down])
        found = np.nan_to_num([*pair, (level + lost * shift * one) * time, one * time])
        return found * weight

    def _filled(self, values, weight, group, among):
        values, z = values + 0 * weight, self.d["z"]
        visits = [*reversed(range(len(self.earlier))), None]
        for arm, j in product((0, 1) if self.fills else (), visits):
            present, columns = among & (z == arm), [*self.w.T, group]
            if j is not None:
                last, before = self.earlier[j], np.reshape(self.earlier[:j], (j, len(z)))
                seen = np.isfinite(before).sum(axis=0)
                mean = np.where(seen, np.nansum(before, axis=0) / seen.clip(1), last)
                present, columns = present & ~np.isnan(last), [*columns, last, mean]
            donors, design = present & ~np.isnan(values[0]), np.zeros((len(z), 0))
            for column in columns:
                wider = np.column_stack([design, column])
                design = wider if np.linalg.matrix_rank(wider[donors]) > design.shape[1] else design
            given = present & ~donors & (np.isin(group, group[donors]) | (j is None))
            beta = _regressed(design[donors], weight[:, donors], values[:, donors])
            values[:, given] = beta @ design[given].T
        return values


def within_strata(influence, stratum, z, cluster=None, *, of_clusters=False):
    """The covariance, and its degrees of freedom. `of_clusters` says that those were randomised."""
    influence = np.reshape(influence, (len(z), -1))
    stratum, z = np.asarray(stratum), np.asarray(z)
    cluster = np.arange(len(z)) if cluster is None else np.asarray(cluster)
    strata, covariance, df, small = np.unique(stratum), 0.0, 0, 0
    for s in strata:
        total, units, spread, counts = influence[stratum == s].sum(axis=0), 0, 0.0, []
        for arm in (0, 1):
            members = [cluster == c for c in np.unique(cluster[(stratum == s) & (z == arm)])]
            sums = np.array([influence[each].sum(axis=0) for each in members])
            sizes = np.array([1 if of_clusters else each.sum() for each in members])
            gaps = sums - np.outer(sizes, sums.sum(axis=0) / sizes.sum())
            spread += gaps.T @ gaps * len(members) / max(len(members) - 1, 1)
            units, counts = units + sizes.sum(), [*counts, len(members)]
        if min(counts) >= 2:
            covariance += (1 - 1 / units) * spread + np.outer(total, total) / units
            df += sum(counts) - 2
        else:
            covariance += np.outer(total, total) * len(strata) / (len(strata) - 1)
            df, small = df + 1, small + 1
    return covariance, df - (small == len(strata))
