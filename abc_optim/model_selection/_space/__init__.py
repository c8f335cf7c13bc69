"""What a search may try: reading and checking ``param_distributions``."""
