"""Replaces every small integer seed by another, which depends on the variable QIKPP_TEST_SEED.

conftest.py runs this file when the variable is set, and puts its folder on PYTHONPATH, so that each
Python process that a test starts runs it too. It imports none of the modules that it changes,
because some tests check what has been imported.
"""

import functools
import importlib.machinery
import numbers
import os
import sys

#: Modules, and the function of each that turns a seed into random numbers.
SEEDED_FUNCTIONS = {
    "qikpp_native._random": "draw_seed",
    "numpy.random": "default_rng",
    "dask.array.random": "default_rng",
    "sklearn.utils.validation": "check_random_state",
}

# Seeds below this move to the range above it, which scikit-learn still accepts. Larger seeds stay,
# so a seed that the library passes from one of its calls to another is shifted only once.
SMALL_SEEDS = 2**31
# Tests loop over consecutive seeds, so the seeds of two shifts must lie far apart.
STEP = 1_000_003


def shifted(seed):
    shift = int(os.environ.get("QIKPP_TEST_SEED") or 0)
    if shift == 0 or isinstance(seed, bool):
        return seed
    if isinstance(seed, list | tuple):
        return [shifted(part) for part in seed]
    if isinstance(seed, numbers.Integral) and 0 <= seed < SMALL_SEEDS:
        return SMALL_SEEDS + (int(seed) + shift * STEP) % SMALL_SEEDS
    return seed


def shift_seeds_of(module):
    name = SEEDED_FUNCTIONS[module.__name__]
    original = getattr(module, name)

    @functools.wraps(original)
    def with_shifted_seed(seed=None):
        return original(shifted(seed))

    setattr(module, name, with_shifted_seed)


class ShiftOnImport:
    """Changes a module as soon as it has run, before another can import a name from it."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        wanted = name in SEEDED_FUNCTIONS
        spec = importlib.machinery.PathFinder.find_spec(name, path, target) if wanted else None
        if spec is None:
            return None
        run_module = spec.loader.exec_module

        def run_and_shift(module):
            run_module(module)
            shift_seeds_of(module)

        spec.loader.exec_module = run_and_shift
        return spec


sys.meta_path.insert(0, ShiftOnImport)
for imported in SEEDED_FUNCTIONS.keys() & sys.modules.keys():
    shift_seeds_of(sys.modules[imported])
