"""The (1 + ε) approximation scheme of Bhattacharya, Goyal, Jaiswal and Kumar."""

from qikpp_native.bgjk._approximate import Approximation, approximate
from qikpp_native.bgjk._plan import Plan, plan

__all__ = ["Approximation", "Plan", "approximate", "plan"]

# Pickles name a class by its module, which must therefore be the one that will not move.
Approximation.__module__ = Plan.__module__ = __name__
