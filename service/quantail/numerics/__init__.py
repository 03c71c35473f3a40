"""Special functions, quadrature, roots and Newton's method. Nothing here knows of insurance."""
