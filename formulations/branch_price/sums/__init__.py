"""`branch-price` for the objectives `sum-rate` and `global-ee`.

Both objectives are Σ w·R / (D₀ + d·P), where P is the power of all users and (D₀, d) is
`Instance.denominator`. The method and its symbols are in docs/mathematics.md, "Sums".

    search              runs the stages, and returns the answer
    pricer              turns any prices into an upper bound, with the code in `kernels/`
    adjustment          finds good prices and allocations without an LP
    master, cuts        the master LP over the bundles found so far, and its cutting planes
    column_generation   solves the LP of one node by alternating between `master` and `pricer`
    tree, branching     split the problem where the best prices leave a gap
    incumbent           keeps the best allocation
    warm_up             decides when to compile the kernels
"""
