"""From files and frames to typed columns, in whatever form they were saved."""
