"""The search for a mixture. Start at `search.py`."""
