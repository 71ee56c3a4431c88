"""Writers of maps; one format a module."""
