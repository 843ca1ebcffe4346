"""Formulations run in worker processes, and their limits are enforced from outside, in `watchdog`.

    executors   many jobs at once on this machine, as its `capacity` allows
    cluster/    the same on other machines, through Dask
    pool        one job: take a worker, warm it up (`warm_up`), run, and check the answer
    worker      the harness's handle on one worker process, which it talks to over `wire`
    watchdog    the time limit and the memory limit
    serve       the worker process itself, which calls the formulation after `seeding`
    recording   what a run prints, and what it reports on the way

Starting, measuring and killing a process differ between systems, and are in
`formulations.blocks.platform`.
"""
