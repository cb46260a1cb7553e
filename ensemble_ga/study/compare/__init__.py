"""The study behind `ensemble-ga compare`: data sets by runs by ways of combining the same members."""
