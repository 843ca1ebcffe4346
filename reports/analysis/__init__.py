"""The statistics behind the tables and figures.

Most functions of this layer take *classified runs*. These are the rows of results.csv, with the
further columns that `outcomes.classified` adds, such as whether a run has failed.
"""
