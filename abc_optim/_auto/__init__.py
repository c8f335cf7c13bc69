"""The default method: employed bees, a Gaussian of onlookers and descending scouts."""
