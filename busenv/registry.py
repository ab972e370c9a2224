"""The released import path of the policies' names. They are in `busenv.policies`."""

from busenv.policies.lookup import make_policy
from busenv.policies.registry import POLICIES

__all__ = ["POLICIES", "make_policy"]
