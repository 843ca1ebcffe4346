"""Learned allocators, with the real PyTorch. `make torch` installs it."""

import importlib.util

import pytest

from plugins import noted, script

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs PyTorch")

MODEL = """
import sys
import torch, fairjoule as fj

class Block(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Linear(1, 4), torch.nn.BatchNorm1d(4))
        self.register_buffer("scale", torch.ones(4, dtype=torch.bfloat16), persistent=False)

    def forward(self, x):
        return (self.layers(x) * self.scale).sum(1)

torch.manual_seed(0)
model = torch.nn.Sequential(Block(), torch.nn.Tanh()).eval()

@fj.formulation("net")
@torch.no_grad()
def net(instance, context):
    if instance.rbs == 4:
        print(1, file=open("calls.log", "a"))
    order = model(torch.tensor(instance.gain[:1].T).log().float()).argsort()
    return fj.Answer([(user, order[user], 0) for user in range(2)])
"""


def test_a_script_that_holds_a_model_is_reused_in_a_new_process(tmp_path):
    run = """
runs = fj.run({"grid": {"size": "2x4x2"}, "reference": False}, [net], jobs=1, out="out")
print(runs.status[0])
"""
    assert [script(tmp_path, start + MODEL + run) for start in ("", "# moved")] == [
        "feasible\n"
    ] * 2
    assert len(noted(tmp_path, "calls.log")) == 1


def test_any_change_to_a_model_changes_its_hash(tmp_path):
    changes = """
from fairjoule.bench.plugins.dependencies import Dependencies
from fairjoule.bench.plugins.scripts import behaviour
for change in (
    "model(torch.ones(2, 1)).sum().backward()",
    "model.load_state_dict({key: each.clone() for key, each in model.state_dict().items()})",
    "model[0].layers[0].weight.data[3] += 1e-6",
    "model[0].layers[1].running_mean[0] = 1",
    "model[0].scale[0] = 2",
    "model.train()",
    "model[1] = torch.nn.ReLU()",
    "Block.forward = lambda self, x: x",
):
    exec(change)
    print(behaviour(net, Dependencies()))
"""
    first, with_equal_weights, *changed = script(tmp_path, MODEL + changes).split()
    assert first == with_equal_weights
    assert len({first, *changed}) == 7


def test_its_generator_is_seeded_wherever_it_is_imported_and_is_given_back(tmp_path):
    body = """
import fairjoule as fj
@fj.formulation("mine")
def mine(instance, context):
    import torch
    return fj.Answer([], stats={"iterations": torch.randint(10**6, ()), "messages": at_import})
"""
    (tmp_path / "lazy.py").write_text("at_import = 0" + body)
    (tmp_path / "eager.py").write_text("import torch\nat_import = torch.randint(10**6, ())" + body)
    code = """
    import sys, fairjoule as fj
    from fairjoule.bench.limits import Limits
    from fairjoule.bench.solving import solve_instance
    cell = fj.Scenario(users=2, rbs=3, levels=2).draw(0)
    _, run = solve_instance(cell, "eager.py", 3, Limits(), in_worker=True)
    in_worker = run.outcome.answer.stats
    assert "torch" not in sys.modules
    lazy = fj.solve(cell, "lazy.py", seed=3).stats

    import torch
    def first_draw(seed):
        return torch.randint(10**6, (), generator=torch.Generator().manual_seed(seed)).item()

    assert lazy["iterations"] == first_draw(3)
    torch.manual_seed(9)
    expected = {"iterations": first_draw(3), "messages": first_draw(0)}
    assert fj.solve(cell, "eager.py", seed=3).stats == in_worker == expected
    assert torch.randint(10**6, ()) == first_draw(9)
    """
    script(tmp_path, code)


def test_a_model_that_the_script_trains_in_another_module_is_the_one_that_runs(tmp_path):
    (tmp_path / "net.py").write_text(
        "import torch\nmodel = torch.nn.Linear(1, 1)\n"
        "def predict():\n    return model(torch.zeros(1)) + torch.tensor(1e-9) * 2**30\n"
    )
    code = """
    import torch, fairjoule as fj
    import net

    def mine(instance, context):
        exact = (torch.tensor(1.0) + 1e-12 > 1).item()
        stats = {"solver_seconds": net.predict().sum(), "iterations": int(exact)}
        return fj.Answer([], stats=stats | {"messages": int(torch.is_grad_enabled())})

    def run():
        suite = {"grid": {"size": "2x4x2"}, "reference": False}
        (row,) = fj.run(suite, [mine], jobs=1, out="out").itertuples()
        print(round(row.solver_seconds), int(row.iterations), int(row.messages))

    net.model.bias.data[0] = 7
    run()
    torch.set_default_dtype(torch.float64)
    torch.set_grad_enabled(False)
    net.model.double()
    run()
    """
    assert script(tmp_path, code).splitlines() == ["8 0 1", "8 1 0"]
