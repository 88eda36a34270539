"""Turn what users pass into plain arrays, in one order of labels."""
