"""Tables, study files and saved fits."""
