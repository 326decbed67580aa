"""Where the CED should stand: what the land allows, the score, the search and its answer."""
