"""From a formulation's answer to a checked run, and from checked runs to gaps.

One run passes through three records:

    Job  ──  a worker calls the formulation  ──>  Outcome  ──  `check_run`  ──>  CheckedRun
    (what to run)                     (its Answer, and how it ended)      (its score and proof)

`proof` decides whether the answer's bound counts as proven. `gap` then compares the checked runs of
one instance.
"""
