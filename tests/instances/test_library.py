"""The stored answers, checked without any solver."""

import json

import pytest

from fairjoule.instances import load_instance, score
from fairjoule.instances.certificate import verify_certificate
from support import ROOT, changed

LIBRARY = ROOT / "instances" / "library"
NAMES = sorted(path.stem for path in LIBRARY.glob("*.json"))
WITHOUT = {"min-rate": {"min_rate_bps": 0}, "contiguous": {"contiguous": False}}


@pytest.mark.parametrize("name", NAMES)
def test_each_stored_answer_is_a_certified_optimum(name):
    instance = load_instance(LIBRARY / f"{name}.json")
    answer = json.loads((LIBRARY / "answers" / f"{name}.json").read_text())
    checked = score(instance, answer["allocation"])
    verdict = verify_certificate(instance, answer["certificate"])
    assert instance.name == answer["instance"] == name
    levels = "" if instance.continuous else f"x{instance.levels}"
    assert f"-{instance.users}x{instance.rbs}{levels}-" in name
    assert instance.meta["made"]
    assert checked.feasible
    assert checked.min_ee == pytest.approx(answer["min_ee"], rel=1e-12)
    assert verdict.outcome == "proven"
    if instance.gain.size * (instance.levels or 2) <= 400:  # the paper's sizes
        assert verify_certificate(instance, answer["certificate"], exact=True).outcome == "proven"
    assert verdict.target <= answer["upper_bound"] <= checked.min_ee * (1 + 1e-6)


@pytest.mark.parametrize("name", [n for n in NAMES if n.startswith(("floor", "contig", "both"))])
def test_a_stored_certificate_is_rejected_without_any_one_rule_of_its_instance(name):
    instance = load_instance(LIBRARY / f"{name}.json")
    certificate = json.loads((LIBRARY / "answers" / f"{name}.json").read_text())["certificate"]
    assert len(instance.rules) == (2 if name.startswith("both") else 1)
    for rule in instance.rules:
        freer = changed(instance, **WITHOUT[rule])
        assert verify_certificate(freer, certificate).outcome == "rejected"


def test_the_library_is_complete_listed_and_under_three_megabytes():
    assert len(NAMES) >= 50
    assert sorted(path.stem for path in (LIBRARY / "answers").iterdir()) == NAMES
    assert sum(path.stat().st_size for path in LIBRARY.rglob("*.json")) < 3_000_000
    manual = (ROOT / "docs" / "library.md").read_text()
    assert [name for name in NAMES if f"`{name}`" not in manual] == []
