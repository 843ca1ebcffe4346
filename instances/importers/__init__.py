"""Users' own channel matrices as instances.

A source lists its variables (`sources`); one is chosen and sliced (`variables`), its values become
linear gains (`gains`), and the radio parameters make instances of them (`channel`). Text, sheets
and DataFrames all pass through one grid of cells (`cells`), whose layout `table` works out.
"""

from .channel import import_instance, import_stack

__all__ = ["import_instance", "import_stack"]
