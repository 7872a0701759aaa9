"""Tables with known roles to a data set."""
