"""The answers: frozen records, and their forms as JSON and as tables."""
