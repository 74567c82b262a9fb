"""Study files, and the options that they share with the command line."""
