"""Turns users' own channel matrices into instances.

The steps are:

1. `readers` turns a file of any format into arrays, or into grids of cells.
2. `tables` decides what each cell of a grid is: a value, a label, a header or a remark.
3. `layout` finds the axes of the draws, the users and the RBs.
4. `gains` converts the values to linear gains, and `channel` makes instances of them.

A step that finds the source ambiguous raises a `Doubt`, with *remedies*: flags that might resolve
it. `advice` tries each remedy, and the error message suggests only those that work.
"""

from .channel import import_instance, import_stack

__all__ = ["import_instance", "import_stack"]
