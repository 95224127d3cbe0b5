"""The figures of each study. A click on a point opens its run."""
