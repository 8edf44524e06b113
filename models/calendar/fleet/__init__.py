"""The fleet plan: which revisions to do and when, from where each machine really is."""
