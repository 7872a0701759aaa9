"""One user's choices, links and saved analyses. No widgets, so the command uses it too."""
