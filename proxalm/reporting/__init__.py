"""Tables, number formats and wording."""
