"""Rotor profiles, their geometry and clearances, their cutting tools, and the single-screw oil film."""
