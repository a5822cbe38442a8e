"""The annotator `clean`: postal lines, a corrected locality, and a key to join on."""
