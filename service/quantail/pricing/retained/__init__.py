"""What the insurer keeps in a year.

Without annual terms that is a sum over claims, each of the law in `claim`. With them, `chain` joins the `bands` of
amounts on one lattice, and `refinement` halves its step. `year` chooses the method, and simulates as a last resort.
"""
