"""Users' own channel matrices as instances.

`readers` turns each format into arrays, or into grids of cells. `tables` accounts for every cell
and name of a grid. `gains` makes linear gains of the values, and `channel` instances of those.
Whatever is unclear on the way is a `Doubt`, whose remedies `advice` tries before it names them.
"""

from .channel import import_instance, import_stack

__all__ = ["import_instance", "import_stack"]
