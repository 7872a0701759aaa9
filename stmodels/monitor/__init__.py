"""Is anything unusual now, against each place's own history?"""
