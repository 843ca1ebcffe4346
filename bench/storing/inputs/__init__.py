"""What stored runs depended on beside their keys.

A job's key covers the instance, the code, the options, the seed and the limits. It cannot cover
what shows only as a run goes: which files it reads and writes, and which solver it calls. `batch`
records those inputs, `staleness` compares them before a command reuses a run, and `versions`
compares them between folders.
"""
