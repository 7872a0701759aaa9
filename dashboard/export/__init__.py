"""What leaves the page: reports, downloads, the code that repeats a view, and masking."""
