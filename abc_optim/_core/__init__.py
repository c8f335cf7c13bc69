"""The compiled code that runs once per evaluation. It imports nothing from above."""
