"""One problem in blocks, on one process or on the ranks of an MPI job."""
