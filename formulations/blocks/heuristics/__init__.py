"""Quick heuristics, which give the methods a first allocation or improve their last one."""
