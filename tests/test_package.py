import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import qutip

import qutip_pareto.qiskit
from qutip_pareto.__main__ import main

ROOT = Path(__file__).parents[1]
BUILT_BY_US = ("Gramian", "StateEstimate")


def test_qutip_lists_the_plugin(capsys):
    qutip.about()
    assert "qutip-pareto" in capsys.readouterr().out


@pytest.mark.slow
def test_importing_adds_no_heavy_module():
    code = (
        "import sys, qutip; before = set(sys.modules); import qutip_pareto;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    added = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "qutip_pareto" in added.stdout.split()
    assert not {"qiskit", "matplotlib", "moocore"} & set(added.stdout.split())


def test_every_public_name_is_in_the_manual():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"auto\w+:: qutip_pareto\.(?:qiskit\.)?(\w+)", reference))
    assert listed == {*qutip_pareto.__all__, *qutip_pareto.qiskit.__all__} - {"__version__"}


@pytest.mark.slow
def test_the_example_is_the_readmes_and_prints_what_that_says(tmp_path, capsys, monkeypatch):
    assert main(["--plot", str(tmp_path / "main.png")]) == 0
    printed = capsys.readouterr().out
    assert "confirmed" in printed

    monkeypatch.chdir(tmp_path)
    (example,) = examples_of(ROOT / "README.md")
    names = {}
    exec(example, names)
    assert f"# {capsys.readouterr().out}" in example
    assert str(names["front"]).splitlines()[-10:] == printed.split("\n\n")[2].splitlines()[-10:]
    assert (tmp_path / "front.png").read_bytes() == (tmp_path / "main.png").read_bytes()


def examples_of(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def test_help_begins_with_a_signature_that_can_be_read():
    for module in (qutip_pareto, qutip_pareto.qiskit, qutip_pareto.models, qutip_pareto.shapes):
        for item in filter(callable, (getattr(module, name) for name in module.__all__)):
            assert "numpy._typing" not in str(inspect.signature(item)), item


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in examples_of(page):
        exec(block, names)
    # Noise may fail a verification. Everything else that a page shows has to succeed.
    names.pop("noisy", None)
    assert all(getattr(value, "success", True) for value in names.values())
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_every_public_callable_documents_its_parameters_and_what_it_returns():
    faults = []
    for module in (qutip_pareto, qutip_pareto.qiskit, qutip_pareto.models, qutip_pareto.shapes):
        for item in filter(callable, (getattr(module, name) for name in module.__all__)):
            is_result = dataclasses.is_dataclass(item) or item.__name__ in BUILT_BY_US
            members = inspect.getmembers(item, inspect.isfunction) * inspect.isclass(item)
            ours = [own for name, own in members if name[0] != "_" or name == "__call__"]
            for own in [item] * (not is_result) + ours:
                if own.__module__.startswith("qutip_pareto"):
                    faults += [f"{own.__qualname__}: {name}" for name in undocumented(own)]
    assert not faults


def undocumented(item):
    text, signature = inspect.getdoc(item) or "", inspect.signature(item)
    heads = re.findall(r"^\S[^:\n]*", text.partition("Parameters\n---")[2], re.MULTILINE)
    named = {"self", *re.findall(r"\w+", " ".join(heads))}
    yield from (name for name in signature.parameters if name not in named)
    gives_something = signature.return_annotation not in (None, "None")
    if inspect.isfunction(item) and gives_something and "Returns\n---" not in text:
        yield "Returns"
