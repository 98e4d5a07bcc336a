"""A warning or a reason for a clinician: with labels for columns, and without code."""

from __future__ import annotations

import re
from itertools import product

from ...analyses.fitting.naming import group_name
from ...data.prepare.analysis_set import AnalysisSet
from ...estimators.catalogue import DEFAULT, METHODS
from .style import Names, Scale, capital, p_phrase

FROM_THE_START = "From that starting point"
_CODE = re.compile(r"(?<![\w'])[a-z_]+(=|\(\))")
_ADVICE = re.compile(
    r"(Add|Check|Correct|Declare|For|Give|If|Leave|Name|Otherwise|Say|So|Then|To|Use)\b|\w+\(\)"
)
_ADVICE_AT_THE_END = re.compile(
    r"[;:,] (see|use|or use|give|leave out|name|and give) [^;]*(=|\(\)).*"
)
_CALLS = {
    "robust_interval": "the interval that holds with few compliers",
    "jackknife": "the jackknife",
    "marginal": "the comparison at follow-up",
    "sensitivity": "the sensitivity analysis",
    "bootstrap": "the bootstrap",
}
_OPTIONS = {
    "adjust": "the adjustment",
    "assignment": "the model for the arm",
    "compliance": "the model for compliance",
    "effect": "the model for the effect",
    "differential": "the model for the types' differences",
    "p_assigned": "the stated chance of each arm",
    "strata": "the stratification",
    "times": "the observation time",
    "size": "the number of items",
    "earlier": "the earlier visits",
    "where": "the selection of rows",
    "subjects": "the list of participants",
    "visits": "the list of visits",
    "levels": "the stated coding",
    "zero_values": "the stated coding",
    "blank_is_no": "the stated coding",
    "na_values": "the list of codes for missing",
    "dropout": "the assumption about dropout",
}
_PHRASES = {
    r"\bper_dose needs .*": "the effect of each unit of dose needs dropout at random.",
    r"by -?[\d.]+, which is ": "by ",  # a shift in a logarithm
    r"Do not rely on delta": "Do not rely on the {delta}",
    r"\bdelta\b": "the {delta}",
    r"\balpha1\b": "the never-takers' change",
    r"\balpha2\b": "the treated compliers' change",
    r"\bbeta\b": "the untreated compliers' own change",
    r"\bgamma\b": "the always-takers' own change",
    r"\beffectively\b": "the equivalent of",
    r"pairs that changed": "participants whose outcome changed",
    r"usable pair": "participant whose outcome changed",
    r"the two-step fit's": "the two-step method's",
    r"\bsandwich 95% interval": "95% interval, without the jackknife,",
    r"With dropout at random given .+?, the 95%": f"{FROM_THE_START}, the 95%",
    r"\bthe sandwich\b": "the usual standard error",
    r"\bsandwich ": "usual ",
    r"\bWald interval": "usual interval",
    r"\bsubject(s?)\b(?!-)": r"participant\1",
    r"\bThe fit\b": "The analysis",
    r"\bthe fit\b": "the analysis",
    r"\bColumn (?=')": "",
    r"\bitt_difference\b": "the difference by arm",
}


def _without_code(sentence: str) -> str:
    def in_words(found: re.Match[str]) -> str:
        name, value = found[1], found[3]
        if found[2] == "()":
            return _CALLS.get(name, name.replace("_", " "))
        if name == "method" and value in METHODS:
            return f"the {METHODS[value].label} method"
        return _OPTIONS.get(name, f"the stated {name.replace('_', ' ')}")

    return re.sub(r"(?<![\w'])([a-z_]+)(\(\)|=(?:'([^']*)'|[\d.]*\d)?)", in_words, sentence)


def plain(text: str, data: AnalysisSet) -> str:
    """Advice on how to call the software is left out. It is given when the report is made."""
    quoted: list[str] = []
    names = Names(data)

    def hide(words: str) -> str:  # the user's own words must stay as they are
        quoted.append(words)
        return f"\0{len(quoted) - 1}\1"

    for assigned, received in product((0, 1), repeat=2):
        who = f"{('untreated', 'treated')[received]} of {names.the_arm(assigned)}"
        group = f"group {group_name(data, DEFAULT, assigned, received)}"
        text = text.replace(group, f"group of the {hide(who)}")
    if (after := data.options.after) in data.ones:
        text = text.replace(f"'{after}' = '{data.ones[after]}'", "the outcome")
    text = re.sub(
        r"(?<![\w=])'([^']*)' = '([^']*)'", lambda m: hide(f"{names.of(m[1])}: {m[2]}"), text
    )
    text = re.sub(
        r"(?<![\w=])'([^']*)'(?!\w)",
        lambda m: hide(data.labels.get(m[1], f"\u2018{m[1]}\u2019")),
        text,
    )
    first, *others = re.split(r"(?<=\.) (?=[A-Za-z\0])", text)
    kept = [first, *(each for each in others if not (_ADVICE.match(each) and _CODE.search(each)))]
    sentences, delta = [], Scale.of(data.trial.family, "delta", None).name
    for sentence in kept:
        sentence = _ADVICE_AT_THE_END.sub(".", sentence)
        for pattern, words in _PHRASES.items():
            sentence = re.sub(pattern, words.format(delta=delta), sentence)
        sentence = re.sub(
            r"p [=<] (0\.\d{4})", lambda m: p_phrase(float(m[1])), _without_code(sentence)
        )
        sentences.append(capital(sentence))
    return re.sub("\0(\\d+)\1", lambda m: quoted[int(m[1])], " ".join(sentences))
