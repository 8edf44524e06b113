"""The mathematics: laws, cost functions, likelihoods and Pyomo builders. No solving, no files."""
