"""Plans a dataset as it is and with changes, and says what each change is worth."""
