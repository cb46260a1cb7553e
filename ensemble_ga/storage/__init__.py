"""Model files and pickles, and the migrations of what earlier releases stored."""
