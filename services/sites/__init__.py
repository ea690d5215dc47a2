"""Bring a site in from another format, check it, and draw it."""
