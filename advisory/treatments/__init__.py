"""The built-in treatments, a module each, and the registry of their names."""
