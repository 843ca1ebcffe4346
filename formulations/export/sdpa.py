"""The paper's problem (11) at a target, in the sparse SDPA format."""

from collections.abc import Iterator

from ...instances import Instance


def sdpa_text(instance: Instance, target: float) -> str:
    """Find Y = Diag(Ω, z) ⪰ 0 with diag(Ω) = 1 and Tr(Kᵢ·Ω) + zᵢ = 0. The objective is 0.

    Y is what CSDP calls the primal matrix, and SDPA the dual.
    """
    return "".join(f"{line}\n" for line in _lines(instance, target))


def _lines(instance: Instance, target: float) -> Iterator[str]:
    from scipy import sparse

    from ..blocks.relaxation.sdp import constraint_matrices

    matrices = constraint_matrices(instance, target)
    order, rows = instance.rate_bps.size + 1, len(matrices)
    yield f"{order + rows}"  # the number of constraints
    yield "2"  # the number of blocks
    yield f"{order} {-rows}"  # the blocks' sizes; a negative size marks a diagonal block
    yield " ".join(["1"] * order + ["0"] * rows)  # right-hand sides
    # Then "constraint block row column value", for upper triangles, numbered from 1.
    yield from (f"{i} 1 {i} {i} 1" for i in range(1, order + 1))
    for i, matrix in enumerate(matrices, start=1):
        upper = sparse.coo_array(sparse.triu(matrix))
        upper.sum_duplicates()  # older versions of SciPy keep them, and CSDP refuses them
        entries = zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True)
        yield from (f"{order + i} 1 {r + 1} {c + 1} {value!r}" for r, c, value in entries if value)
        yield f"{order + i} 2 {i} {i} 1"
