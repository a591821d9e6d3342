"""The (1 + ε) approximation scheme of Bhattacharya, Goyal, Jaiswal and Kumar."""

from qikpp_native.bgjk._approximate import Approximation, approximate
from qikpp_native.bgjk._plan import Plan, plan

__all__ = ["Approximation", "Plan", "approximate", "plan"]
