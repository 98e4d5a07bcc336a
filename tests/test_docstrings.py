"""Every public name documents its arguments and its result, with an example that runs."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import pyclnc
from validation.pages import ROOT


def public():
    found = {name: getattr(pyclnc, name) for name in pyclnc.__all__ if name[0] != "_"}
    datasets = found.pop("datasets")
    found |= {f"datasets.{name}": getattr(datasets, name) for name in datasets.__all__}
    for owner in [each for each in found.values() if inspect.isclass(each)]:
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if name[0] != "_" and method.__module__.startswith("pyclnc"):
                found[method.__qualname__] = method
    return found


@pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
@pytest.mark.parametrize("name", public())
def test_it_is_documented(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subject = public()[name]
    text = inspect.getdoc(subject)
    if inspect.isfunction(subject):
        arguments = set(inspect.signature(subject).parameters) - {"self"}
        assert [each for each in arguments if f"{each}: " not in text] == []
        assert "Returns:" in text
    elif not issubclass(subject, Exception):
        assert [each for each in inspect.signature(subject).parameters if each[0] == "_"] == []
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert attempted and not failed


def test_the_reference_lists_every_name():
    listed = re.findall(r"::: pyclnc[.](.*)", (ROOT / "docs/reference.md").read_text())
    assert set(listed) == {name for name in public() if not re.match(r"[A-Z]\w*[.]", name)}
