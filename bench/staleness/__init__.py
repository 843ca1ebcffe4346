"""Decides whether a stored run may be reused, or is stale and must be made again.

A stored run is stale if any of these rules applies:

1. Its key has changed. The key is a hash of all that is known before the run: the instance, the
   seed, the limits, the options, the code, and the versions of the packages that the code uses.
2. A file or folder that the plug-in was seen to read has other content.
3. A data file that the code or an option names has other content, or has appeared. Named files
   count because compiled code and child processes read files without being seen.
4. A file of rule 2 or 3 changed while the command ran. Its runs may then mix two versions.
5. The plug-in uses files of rule 2 or 3, and has moved within its working folder. Other files may
   lie beside it in the new place.
6. The solver that the run called has another version.

Rules 2 to 4 have one exception: a change that the plug-in made itself does not count. `batch` says
which files are taken for the plug-in's own output. Any other change counts, since a needless run
costs only time, while a wrongly reused run puts a wrong number into a table.

The modules, in the order in which a command uses them:

    contents     hashes a file or a folder
    fingerprint  before the runs: hashes the code (rule 1), and finds the named files (rule 3)
    stored_runs  before the runs: applies rules 2 to 6 to the runs in the store
    file_use     during a run: sees which files the plug-in reads and writes (rule 2)
    batch        after each run: stores its inputs, and tells the plug-in's own output from them
    versions     when folders are merged or compared: tells two versions of a method apart

`plugins.dependencies` and `plugins.scripts` find the code that a plug-in consists of.
"""
