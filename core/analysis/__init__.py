"""What is made from a fit: maps, totals and checks."""
