"""Failure records as likelihoods."""
