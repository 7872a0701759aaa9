"""The frame round the views: the header, the tabs, the import dialog and the Keep menu."""
