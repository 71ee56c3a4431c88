"""Writers of flight plans and lists of places."""
