"""Each module recognises one way to lay out a table, and turns it into the plain one: a row for each sample."""
