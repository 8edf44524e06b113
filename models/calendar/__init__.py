"""Jobs on a calendar of equal periods, under crews, demand and blackouts."""
