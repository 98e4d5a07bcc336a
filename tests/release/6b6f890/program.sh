# A program written against commit 6b6f890. It stays as it is; its numbers are in expected.json.
# It prints one JSON report after another, without their sentences. All of its data are synthetic.
set -eu
pyclnc() { "$PYTHON" -m pyclnc "$@"; }
numbers() {
  pyclnc "$@" --json > report.json
  "$PYTHON" -c '
import json
prose = {"notes", "version", "dropped", "paragraph", "sentence", "labels", "data"}
kept = lambda found: {key: value for key, value in found.items() if key not in prose}
print(json.dumps(json.load(open("report.json", encoding="utf-8"), object_hook=kept), indent=1))
'
}
"$PYTHON" -c '
import pyclnc
long = pyclnc.datasets.low_mood()
long.to_csv("visits.csv", index=False)
long[["id", "visit", "phq"]].to_csv("records.csv", index=False)
mood = pyclnc.widen(long, "id", "visit", "phq", per_visit=["working"])
mood[["id", "arm", "sessions", "site", "sex"]].to_csv("people.csv", index=False)
for visit in ("baseline", "month12"):
    mood[visit] = (mood[visit] // 8).clip(upper=2).map({0: "mild", 1: "moderate", 2: "severe"})
mood.to_csv("bands.csv", index=False)
scenario = pyclnc.Scenario(difference=0.15, cluster_size=20, icc=0.03, randomised="clusters")
clinics = scenario.sample(640, 1)[["cluster", "y1", "y2", "z", "x"]]
clinics.assign(half=clinics.index % 2).to_csv("clinics.csv", index=False)
'
cp "$(dirname "$0")/long.toml" "$(dirname "$0")/wide.toml" .
phq="--subject id --visit visit --outcome phq --family continuous --before baseline --after month12"
design="--assigned arm --received sessions --method balanced"

numbers fit visits.csv $phq $design --arms "Usual care" Course --threshold 4 --strata site \
  --dropout at_random --earlier month3 month6 --adjust age --labels age=Age --marginal \
  --bootstrap 4 --seed 1 --sensitivity --direct 0.5 --dropout-control 2 --dropout-treatment -1
numbers fit records.csv --subjects people.csv --visits baseline month3 month6 month12 $phq $design \
  --where sex=Female --arms "Usual care" Course Online --threshold 4 --term difference
numbers fit bands.csv --before baseline --after month12 $design --family ordinal --threshold 1 4 \
  --order mild moderate severe --levels arm=Course --zero-values "arm=Usual care" arm=Online
numbers fit clinics.csv --after y2 --assigned z --received x --method balanced --cluster cluster \
  --randomised clusters --by half --term itt_difference --jackknife
numbers run long.toml
numbers run wide.toml -o plan.docx
test -s plan.docx
numbers power --family continuous --sd 6 --difference 2 --cluster-size 12 --icc 0.03 \
  --randomised clusters --method balanced --term difference --alpha 0.1 --reps 8 --seed 1
pyclnc report visits.csv $phq $design --arms "Usual care" Course --threshold 4 --primary delta \
  --better lower --title "A title" -o page.html >&2
grep -q "A title" page.html
