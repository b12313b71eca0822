"""One strict parser for each graph format. `reading/recognition.py` says which a file is in."""
