"""Values at new places, in gaps and ahead, by whichever model does best on hidden data."""
