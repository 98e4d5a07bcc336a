# A program written against commit 90c8063. It stays as it is; its numbers are in expected.json.
# It prints one JSON report after another.
set -eu
pyclnc() { "$PYTHON" -m pyclnc "$@"; }
"$PYTHON" -c '
import pyclnc
trial = pyclnc.Scenario(delta=1, dropout=0.1).sample(900, 1)
row = trial.index
trial = trial.assign(id=row, site=row % 3, g=row % 20, flag=trial.x.map({1: "Y"}))
trial = trial.assign(s1=2 * trial.y1 + row % 3, s2=2 * trial.y2 + row % 7 % 3)
trial.to_csv("t.csv", index=False)
long = trial.melt(["id", "z", "x"], ["s1", "s2"], "visit", "y").dropna()
open("long.csv", "w").write("A title\n" + long.to_csv(index=False))
pyclnc.datasets.illinois().to_csv("illinois.csv", index=False)
'
arms="--assigned z --received x"

pyclnc fit t.csv --before y1 --after y2 --assigned z --received flag --blank-is-no flag --json \
  --method balanced --adjust v --cluster g --marginal --robust-interval --jackknife --diagnostics \
  --bootstrap 10 --seed 1 --sensitivity --direct 0 0.3 --dropout-control 0.5 --dropout-treatment -0.5
pyclnc fit illinois.csv --before y1 --after y2 y3 $arms --freq n --method balanced --json
pyclnc fit t.csv --before s1 --after s2 $arms --family proportion --size 4 5 --by site --json
pyclnc fit long.csv --skip 1 --subject id --visit visit --outcome y --before s1 --after s2 $arms \
  --family ordinal --method balanced --json
pyclnc compare t.csv --before s1 --after s2 $arms --family continuous --methods all --json
pyclnc power --delta 1 --n 700 --method balanced --reps 20 --seed 1 --json
pyclnc fit t.csv --before y1 --after y2 $arms --method balanced --strata site --json | "$PYTHON" -c '
import json, sys
terms = json.load(sys.stdin)["terms"]
print(json.dumps({name: term["estimate"] for name, term in terms.items()}, indent=1))
'
pyclnc report illinois.csv --before y1 --after y2 $arms --freq n -o page.html --title "A title" >&2
grep -q "A title" page.html
