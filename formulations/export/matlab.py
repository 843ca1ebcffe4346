"""An instance as a .mat file."""

import io

from ...instances import Instance
from ...instances.instance import CONTENT


def mat_bytes(instance: Instance) -> bytes:
    """A version 5 file of doubles, with a row for each user: MATLAB's integers would round."""
    from scipy.io import savemat

    names = (*CONTENT, "users", "rbs", "levels", "noise_w", "budget_w")
    variables = {name: getattr(instance, name) * 1.0 for name in names}
    file = io.BytesIO()
    savemat(file, variables | {"name": instance.name}, oned_as="column")
    return file.getvalue()
