"""The best powers or levels on RBs that have been assigned already.

Start reading at `assigned.py`. Where each user can choose alone, it calls `one_user.py` for levels
and `continuous.py` for continuous power. Under a sum or a shared budget it calls `together.py`.
"""
