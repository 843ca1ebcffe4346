"""Every proven reference of the published study is proven again, and its certificate verified."""

import pandas as pd
import pytest

import fairjoule as fj
from fairjoule.bench.planning.plan import make_plan
from fairjoule.bench.planning.settings import Settings
from fairjoule.instances import verify_certificate
from fairjoule.reports.study.design import SUITES
from support import ROOT

EXACT_UP_TO = 400  # MJL of the paper's largest size; continuous power counts as 8 levels


@pytest.fixture(scope="module")
def published():
    return pd.read_csv(ROOT / "reports" / "published" / "runs.csv.gz", low_memory=False)


@pytest.mark.parametrize("name", SUITES)
def test_each_reference_is_a_certified_optimum(name, published, capsys):
    runs = published[published.suite == f"study/{name}"]
    references = dict(zip(runs.instance_id, runs.reference, strict=True))
    cases = {case.id: case for case in make_plan(f"study/{name}", None, Settings()).cases}
    assert cases.keys() == references.keys()
    for instance_id in set(runs.instance_id[~runs.reference_proven]):  # the findings count these
        del references[instance_id]
    exactly = 0
    for instance_id, reference in references.items():
        instance = cases[instance_id].instance()
        result = fj.solve(instance, verify=False)
        assert result.min_ee <= reference * (1 + 1e-6), instance.name
        assert reference <= result.upper_bound <= reference * (1 + 2e-6), instance.name
        assert verify_certificate(instance, result.certificate).outcome == "proven", instance.name
        if instance.gain.size * (instance.levels or 8) <= EXACT_UP_TO:
            verdict = verify_certificate(instance, result.certificate, exact=True)
            assert verdict.outcome == "proven", instance.name
            exactly += 1
    with capsys.disabled():
        print(f"\n{name}: {len(references):,} references, {exactly:,} also by the exact verifier")
