"""Imported by the process that workers are forked from, or else by each, so that it starts with everything loaded."""

import gc
from importlib import import_module

gc.disable()  # Imports make no garbage, and collections would take a fifth of their time.
for module in ("quantail.api.app", "quantail.cli", "scipy.optimize"):
    import_module(module)
gc.freeze()  # Collections then leave alone the pages that the workers share.
gc.enable()
