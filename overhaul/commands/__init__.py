"""The public functions, with one module or package for each command."""
