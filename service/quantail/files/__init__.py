"""Reading losses from the files that people save."""
