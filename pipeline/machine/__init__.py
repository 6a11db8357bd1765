"""Machine descriptions, the bearing catalogue, oils and families."""
