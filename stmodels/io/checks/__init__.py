"""The stage that tests the reading against the values themselves. `stage.py` runs the checks."""
