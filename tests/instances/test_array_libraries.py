"""Arrays and scalars of other libraries, wherever a user may give NumPy's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fairjoule as fj
from fairjoule.formulations import best_feasible, randomize, water_fill
from support import ee_by_hand

CELL = replace(fj.Scenario(users=2, rbs=3).draw(0), power_levels_w=[1 / 32, 1 / 16])
TRIPLES = [(0, 2, 1), (1, 0, 0)]
WATTS = [[0, 0, 1 / 16], [1 / 32, 0, 0]]  # exact in every type of number
VALUE = min(ee_by_hand(CELL, TRIPLES))


class Foreign:
    def __init__(self, values):
        self._values = np.array(values)
        self.shape = self._values.shape


class WithGradient(Foreign):
    def __array__(self, *_, **__):
        raise RuntimeError("detach it first")

    def detach(self):
        return self._values


class OnGpu(Foreign):
    def __array__(self, *_, **__):
        raise TypeError("copy it to the host first")

    def tolist(self):
        return self._values.tolist()


class OnlyDlpack(Foreign):
    def __dlpack__(self, **options):
        return self._values.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._values.__dlpack_device__()


def in_torch(**options):
    def tensor(values):
        torch = pytest.importorskip("torch")
        dtype = getattr(torch, options.get("dtype", "float64"))
        made = torch.tensor(np.array(values), dtype=dtype, requires_grad=True) * 1
        return made.to_sparse() if options.get("is_sparse") and made.ndim else made

    return tensor


LIBRARIES = {
    "numpy": np.array,
    "unmasked": np.ma.array,
    "gradient": WithGradient,
    "gpu": OnGpu,
    "dlpack": OnlyDlpack,
    "torch": in_torch(),
    "torch-bfloat16": in_torch(dtype="bfloat16"),
    "torch-sparse": in_torch(is_sparse=True),
}


@pytest.fixture(params=LIBRARIES)
def array(request):
    return LIBRARIES[request.param]


def solved(**parts):
    return fj.solve(CELL, lambda instance, context: fj.Answer(**parts))


def test_triples_count_as_a_whole_by_rows_and_by_elements(array):
    for allocation in (
        array(TRIPLES),
        list(map(array, TRIPLES)),
        [tuple(map(array, triple)) for triple in TRIPLES],
        [(array([user]), rb, level) for user, rb, level in TRIPLES],
    ):
        assert fj.score(CELL, allocation).min_ee == pytest.approx(VALUE, rel=1e-12)
        assert solved(allocation=allocation).allocation == TRIPLES


def test_watts_count_as_a_whole_by_rows_and_by_elements(array):
    for watts in (array(WATTS), list(map(array, WATTS)), [list(map(array, row)) for row in WATTS]):
        assert fj.score(CELL, power_w=watts).min_ee == pytest.approx(VALUE, rel=1e-12)
        assert solved(power_w=watts).allocation == TRIPLES
    continuous = replace(CELL, power_levels_w="continuous")
    triples = [(array(0), array(2), array(1 / 16)), (1, 0, array(1 / 32))]
    assert fj.score(continuous, triples).min_ee == pytest.approx(VALUE, rel=1e-12)


def test_a_bound_and_the_stats_are_plain_numbers(array):
    result = solved(allocation=TRIPLES, upper_bound=array(2.0**30), stats={"loss": array(0.5)})
    assert (result.upper_bound, result.stats) == (2.0**30, {"loss": 0.5})


def test_an_instance_takes_them_in_every_place(array):
    values = {
        "gain": np.full((2, 3), 2.0**-40),
        "power_levels_w": [0.25, 0.5],
        "max_power_w": [1, 2],
        "circuit_power_w": 0.5,
        "amplifier_efficiency": 0.25,
        "min_rate_bps": [0, 2**10],
        "weights": [1, 2],
        "total_power_w": 1.5,
        "rate_table_bps": np.full((2, 3, 2), 2.0**20),
    }
    foreign = {key: array(value) for key, value in values.items()}
    assert replace(CELL, **foreign).id == replace(CELL, **values).id


def test_the_building_blocks_take_them(array):
    x = np.zeros((2, 3, 2))
    x[0, 2, 1] = x[1, 0, 0] = 1
    assert best_feasible(CELL, array([x])) == TRIPLES
    assert randomize(CELL, fj.Context(), array(x), samples=5) == TRIPLES
    assert (water_fill(CELL, array([1, -1, 0])) > 0).tolist() == (np.array(WATTS) > 0).tolist()


def test_an_own_channel_and_an_import_take_them(array):
    gain = np.full((2, 3), 2.0**-40)
    drawn = fj.Scenario(users=2, rbs=3, channel=lambda drop, rng: array(gain)).draw(0)
    assert drawn.gain == pytest.approx(gain, rel=1e-6, abs=0)
    imported = fj.import_instance(array(gain), unit="linear")
    assert imported.gain == pytest.approx(gain, rel=1e-6, abs=0)


def test_sparse_watts_and_a_table_of_triples_are_read():
    assert fj.score(CELL, power_w=sparse.csr_array(WATTS)).min_ee == pytest.approx(VALUE)
    table = pd.DataFrame(TRIPLES, columns=["user", "rb", "level"])
    assert fj.score(CELL, table[["level", "user", "rb"]]).min_ee == pytest.approx(VALUE)


def test_a_fraction_or_a_truth_value_is_still_no_user():
    for wrong in (WithGradient(0.5), OnGpu(True), np.array([0, 1])):
        assert "three whole numbers" in fj.score(CELL, [(wrong, 0, 0)]).violation


def masked(values, *place):
    array = np.ma.array(values, dtype=float)
    array[place] = np.ma.masked
    return array


@pytest.mark.parametrize(
    ("values", "place"),
    [
        ({"gain": masked(CELL.gain, 1, 2)}, r"gain\[1\]\[2\]"),
        ({"gain": list(masked(CELL.gain, 1, 2))}, r"gain\[1\]\[2\]"),
        ({"gain": [list(row) for row in masked(CELL.gain, 1, 2)]}, r"gain\[1\]\[2\]"),
        ({"power_levels_w": masked([1, 2], 1)}, r"power_levels_w\[1\]"),
        ({"min_rate_bps": masked([1, 2], 0)}, r"min_rate_bps\[0\]"),
        ({"rate_table_bps": masked(CELL.rate_bps, 0, 1, 1)}, r"rate_table_bps\[0\]\[1\]\[1\]"),
        ({"rate_table_bps": list(masked(CELL.rate_bps, 0, 1, 1))}, r"bps\[0\]\[1\]\[1\]"),
        ({"max_power_w": np.ma.masked}, "max_power_w"),
    ],
)
def test_a_masked_entry_is_refused_by_its_place(values, place):
    with pytest.raises(fj.InputError, match=f"{place} is masked"):
        replace(CELL, **values)


def test_a_masked_answer_or_channel_is_not_read_through_its_mask():
    with pytest.raises(fj.InputError, match=r"power_w\[0\]\[2\] is masked"):
        fj.score(CELL, power_w=masked(WATTS, 0, 2))
    assert "is masked" in fj.score(CELL, masked(TRIPLES, 0, 0)).violation
    assert "is masked" in solved(allocation=TRIPLES, upper_bound=np.ma.masked).message
    with pytest.raises(fj.InputError, match="is masked"):
        fj.Scenario(users=2, rbs=3, channel=lambda drop, rng: masked(CELL.gain, 0, 0)).draw(0)


def test_a_physical_unit_is_not_dropped():
    class Quantity(Foreign):
        magnitude, units, dimensionality = 200, "milliwatt", "[power]"

        def __array__(self, *_, **__):
            return self._values

    with pytest.raises(fj.InputError, match="max_power_w has the unit milliwatt"):
        replace(CELL, max_power_w=Quantity(200))


class OnlySparse(Foreign):
    def __init__(self, values, dense=np.array):
        super().__init__(values)
        self._dense = dense

    def __array__(self, *_, **__):
        raise TypeError("make it dense first")

    def to_dense(self):
        return self._dense(self._values)


@pytest.mark.parametrize("dense", [np.array, OnGpu])
def test_a_sparse_array_of_another_library_is_made_dense(dense):
    assert fj.score(CELL, power_w=OnlySparse(WATTS, dense)).min_ee == pytest.approx(VALUE)


def test_a_sparse_array_that_would_fill_the_memory_is_refused():
    huge = OnlySparse(WATTS)
    huge.shape = (10**5, 10**5)
    with pytest.raises(fj.InputError, match="has 10,000,000,000 entries"):
        fj.import_instance(huge, unit="linear")


def test_an_array_that_cannot_be_read_is_refused_with_its_librarys_words():
    with pytest.raises(fj.InputError, match="cannot be read: make it dense first"):
        replace(CELL, gain=OnlySparse(WATTS, dense=None))
