"""What a scan does not resolve: the skin on the walls, and microporous labels."""
