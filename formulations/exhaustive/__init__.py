"""Exhaustive search, the paper's reference."""

from ...instances import Instance
from ...instances.features import FEATURES
from ..api import Answer, Context, formulation
from ..blocks.restating import couples_users, restating
from .all_users import search_all_users
from .each_user import search_each_user


@formulation("exhaustive", exact=True, supports=FEATURES)
@restating
def exhaustive(instance: Instance, context: Context) -> Answer:
    """Try every allocation. Ties go to the second-worst user, then the third (leximin).

    Under a sum or a shared budget, ties go to the allocation that is tried first.
    """
    search = search_all_users if couples_users(instance) else search_each_user
    return search(instance, context)
