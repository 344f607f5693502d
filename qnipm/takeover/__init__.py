"""`qnipm run`: a program's calls to other solvers are routed to qnipm, without a change to the program."""
