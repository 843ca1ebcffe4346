"""The best powers on RBs that have been assigned already."""
