"""`solve_batch`: many dense problems of one shape, by the compiled loop and on all cores."""
