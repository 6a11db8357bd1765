"""The whole job on a project folder: its stages, cache and run history."""
