# A program written against release 0.1.0. It stays as it is; its numbers are in expected.json.
# It prints one JSON report after another.
set -eu
pyclnc() { "$PYTHON" -m pyclnc "$@"; }
"$PYTHON" -c '
import pyclnc
trial = pyclnc.Scenario(delta=1, dropout=0.1).sample(900, 1).fillna(-9)
trial.assign(z=trial.z.map({0: "A", 1: "B"}), w=1 + trial.index % 4, g=trial.index % 90).to_csv("t.csv")
'
coding="--levels z=B --na-values y2=-9"
columns="--before y1 --after y2 --assigned z --received x"

pyclnc fit t.csv $columns $coding --json --robust-interval --diagnostics --bootstrap 20 --seed 1
pyclnc fit $coding --json --compliance v --effect "I(v**2)" --differential 1 --p-assigned 0.5 \
  --before y1 --assigned z --received x --after y2 t.csv
pyclnc fit t.csv $columns $coding --json --method kappa --assignment v --weights w --cluster g \
  --encoding utf-8 --decimal . --bootstrap 10 --seed 2 --n-jobs 1
pyclnc compare t.csv $columns $coding --json --family count --times w 2 --freq w --pseudo-weight 1
pyclnc power --odds-ratio 2 --compliers 0.6 --power 0.9 --json
pyclnc power --delta 1 --n 700 --dropout 0.1 --method kappa --reps 20 --seed 1 --json
pyclnc fit t.csv $columns $coding --format latex | grep -q tabular
if pyclnc fit t.csv $columns 2>/dev/null; then exit 1; fi
