"""Tables in, a validated fleet out. Imports nothing else of Overhaul's."""
