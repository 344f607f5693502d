"""What stands in for the inverse Jacobian, the first seam, and when to factorize anew."""
