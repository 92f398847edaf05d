"""From the results of a study to files and pictures."""
