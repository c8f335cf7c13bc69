"""What a search reports: its fitted attributes, its summary and the data for its plots."""
