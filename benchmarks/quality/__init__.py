"""How clean the results are."""
