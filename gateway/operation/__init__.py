"""One mission as the operator meets it: the supervisor, with a record, a map and a report around it."""
