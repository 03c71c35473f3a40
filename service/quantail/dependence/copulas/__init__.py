"""The families of copulas, and how a user names one."""
