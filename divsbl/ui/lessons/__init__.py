"""One file a lesson. Captions that state an outcome are computed from the run on screen."""
