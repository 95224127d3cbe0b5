"""The checks of a result: a background job about its run, whose output is the stored document."""
