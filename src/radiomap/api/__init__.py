"""The library's way from logs to maps. The command is a thin caller of it."""
