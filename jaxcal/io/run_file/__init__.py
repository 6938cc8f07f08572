"""From a run file and the files that it names to an observation and a model."""
